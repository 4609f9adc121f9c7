// The few cheapest of many offers, cheapest first.
#pragma once

#include <algorithm>

#include "picture/bounded_list.hpp"

namespace mvpenc {

template <class Value>
struct Priced {
  Value value;
  float cost;
};

template <class Value, int Capacity>
class Shortlist : public BoundedList<Priced<Value>, Capacity> {
 public:
  void offer(const Value& value, float cost) {
    if (this->full() && cost >= (this->end() - 1)->cost) return;
    this->truncate(Capacity - 1);
    this->push({value, cost});
    for (Priced<Value>* place = this->end() - 1; place != this->begin() && place[-1].cost > cost; --place)
      std::swap(place[-1], *place);
  }
};

}  // namespace mvpenc
