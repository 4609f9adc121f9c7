// The few cheapest of many offers, cheapest first.
#pragma once

#include <algorithm>

#include "picture/block.hpp"

namespace mvpenc {

template <class Value>
struct Priced {
  Value value;
  float cost;
};

template <class Value, int Capacity>
class Shortlist : public ShortList<Priced<Value>, Capacity> {
 public:
  void offer(const Value& value, float cost) {
    if (!this->full()) {
      this->push({value, cost});
    } else if (cost >= (*this)[Capacity - 1].cost) {
      return;
    }
    int place = this->size() - 1;
    for (; place > 0 && (*this)[place - 1].cost > cost; --place) (*this)[place] = (*this)[place - 1];
    (*this)[place] = {value, cost};
  }
};

}  // namespace mvpenc
