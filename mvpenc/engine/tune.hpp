// Constants that are still being fitted: TUNE(name, value) reads the variable T_name.
#pragma once
#include <cstdlib>
#define TUNE(name, value)                                                                                     \
  ([] {                                                                                                       \
    static const auto v =                                                                                     \
        std::getenv("T_" #name) ? static_cast<decltype(value)>(std::atof(std::getenv("T_" #name))) : (value); \
    return v;                                                                                                 \
  }())
#include <cstdio>
struct Prof { const char* name; unsigned long long t = 0, n = 0; ~Prof() { if (std::getenv("T_prof")) std::fprintf(stderr, "%-12s %7.3f s %8llu %6.2f us\n", name, t / 2e9, n, t / 2e3 / n); } };
struct ProfScope { Prof& p; unsigned long long s = __builtin_ia32_rdtsc(); ~ProfScope() { p.t += __builtin_ia32_rdtsc() - s; ++p.n; } };
#define PROF(name) static Prof prof_##name{#name}; const ProfScope scope_##name{prof_##name}
