// Constants that are still being fitted: TUNE(name, value) reads the variable T_name.
#pragma once
#include <cstdlib>
#define TUNE(name, value)                                                                                     \
  ([] {                                                                                                       \
    static const auto v =                                                                                     \
        std::getenv("T_" #name) ? static_cast<decltype(value)>(std::atof(std::getenv("T_" #name))) : (value); \
    return v;                                                                                                 \
  }())
