// A list of at most `Capacity` values, without allocation.
#pragma once

#include <algorithm>
#include <cassert>
#include <memory>

namespace mvpenc {

template <class Value, int Capacity>
class BoundedList {
 public:
  BoundedList() {}  // NOLINT(modernize-use-equals-default): the values are left unmade, which a default would not do

  void push(const Value& value) {
    assert(size_ < Capacity);
    std::construct_at(&values_[size_++], value);
  }
  void truncate(int size) { size_ = std::min(size_, size); }
  int size() const { return size_; }
  bool full() const { return size_ == Capacity; }
  bool contains(const Value& value) const { return std::find(begin(), end(), value) != end(); }
  Value& operator[](int i) { return values_[i]; }
  const Value& operator[](int i) const { return values_[i]; }
  Value* begin() { return values_; }
  Value* end() { return values_ + size_; }
  const Value* begin() const { return values_; }
  const Value* end() const { return values_ + size_; }

 private:
  union {
    Value values_[Capacity];  // NOLINT(modernize-avoid-c-arrays)
  };
  int size_ = 0;
};

}  // namespace mvpenc
