cmake_minimum_required(VERSION 3.18)
project(mvpenc LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# scikit-build-core names the stable ABI's component when the wheel is for it. Without it, nanobind ignores STABLE_ABI.
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
                OUTPUT_STRIP_TRAILING_WHITESPACE OUTPUT_VARIABLE nanobind_ROOT)
find_package(nanobind CONFIG REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS mvpenc/engine/*.cpp)

# The whole engine is built once per instruction set, and mvpenc.engine imports the best one the processor runs.
# Contraction stays off because the decoder's floating-point results must be the same on every machine.
file(GLOB bindings mvpenc/engine/bindings/*.cpp)
# The linker keeps one copy of each inline kernel, so the file that exposes them is optimised like the engine.
list(FILTER bindings EXCLUDE REGEX "/kernels\\.cpp$")
set_source_files_properties(${bindings} PROPERTIES COMPILE_OPTIONS -O1 SKIP_PRECOMPILE_HEADERS ON)

function(add_engine name)
  nanobind_add_module(${name} NB_STATIC STABLE_ABI NOMINSIZE NOSTRIP NB_DOMAIN mvpenc${name} ${sources})
  target_include_directories(${name} PRIVATE mvpenc/engine)
  target_compile_definitions(${name} PRIVATE MVPENC_MODULE=${name})
  target_compile_options(${name} PRIVATE -Wall -Wextra -Wno-psabi $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized> -ffp-contract=off -fno-math-errno ${ARGN})
  target_precompile_headers(${name} PRIVATE <algorithm> <array> <cmath> <memory> <span> <vector>
                            $<$<STREQUAL:${name},_avx2>:<immintrin.h$<ANGLE-R>>)
  install(TARGETS ${name} LIBRARY DESTINATION mvpenc/engine)
endfunction()

if(MSVC)
  message(FATAL_ERROR "The engine is written in the vector types of gcc and clang, which MSVC lacks. On Windows, use WSL.")
endif()

# The compiler is asked, because a Mac builds for either processor. has_avx2 in bindings/module.cpp tests the same macro.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ cstddef is_x86_64)
if(is_x86_64)
  set(avx2_flags -mavx2 -mbmi -mbmi2)
else()
  # ARM counts the leading zeros of 0, so gcc sees a basis of size 0 being looked up. An assert rules that out.
  set_source_files_properties(mvpenc/engine/transform/transform.cpp PROPERTIES COMPILE_OPTIONS -Wno-array-bounds)
endif()

option(MVPENC_SANITIZE "Build only _sanitized, the module that fuzz/run loads" OFF)
if(MVPENC_SANITIZE)
  # No stream reaches the search or the look-ahead. They are left out, and symbols are bound only when they are called.
  list(FILTER sources EXCLUDE REGEX "/engine/(search|lookahead)/[^/]*$")
  # The tests' bindings go unchecked, and so last: the linker keeps the first copy of an inline function.
  set(kernels ${CMAKE_SOURCE_DIR}/mvpenc/engine/bindings/kernels.cpp)
  list(REMOVE_ITEM sources ${kernels})
  list(APPEND sources ${kernels})
  set_source_files_properties(${kernels} PROPERTIES COMPILE_OPTIONS "-O0;-g0;-fno-sanitize=all"
                              SKIP_PRECOMPILE_HEADERS ON)
  set_source_files_properties(${bindings} PROPERTIES COMPILE_OPTIONS -O0)
  include(CheckCXXSourceRuns)
  check_cxx_source_runs("int main() { return !__builtin_cpu_supports(\"avx2\") || !__builtin_cpu_supports(\"bmi2\"); }"
                        runs_avx2)
  # The checks on every pointer are left out: they more than double the time to compile, and a bad access is caught.
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                 -fno-sanitize=vptr,null,pointer-overflow,object-size,alignment -fno-sanitize-address-use-after-scope)
  # The kernels' asserts are checked here whatever the build type.
  add_engine(_sanitized -O1 -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS ${sanitizers} "$<$<BOOL:${runs_avx2}>:${avx2_flags}>")
  target_link_options(_sanitized PRIVATE ${sanitizers} LINKER:-z,lazy)
else()
  add_engine(_portable)
  if(avx2_flags)
    add_engine(_avx2 ${avx2_flags})
  endif()
endif()
