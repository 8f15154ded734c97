// Arrays as kernels see them: a pointer and a shape, as cheap to slice as to pass.
// A checked build tests every index. views.pxd declares all this to Cython.
#pragma once

#include <Python.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#if HIERCLUST_DCA_CHECKED
[[noreturn]] __attribute__((noinline, unused)) static void refuse_range(
    long long first, long long last, long long size
) {
    fprintf(stderr, "A kernel asked for %lld:%lld of %lld.\n", first, last, size);
    Py_FatalError("out of bounds");
}
#define CHECK_RANGE(first, last, size) \
    if ((first) < 0 || (last) < (first) || (last) > (size)) refuse_range(first, last, size)
#else
#define CHECK_RANGE(first, last, size)
#endif

typedef const volatile signed char Alarm;  // another thread writes it

static inline int64_t bits_of(double value) {
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline double from_bits(int64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

// Prefetch memory that will soon be read. The address need not be valid.
static inline void prefetch(const void* address) {
#ifdef __GNUC__
    __builtin_prefetch(address);
    __asm__ volatile("");  // or GCC drops a function that does nothing else
#endif
}

template <class T>
struct Matrix;

template <class T>
struct Vector {
    T* data = nullptr;
    int64_t size = 0;

    Vector() = default;
    Vector(T* data, int64_t size) : data(data), size(size) {}

    T& operator[](int64_t i) const {
        CHECK_RANGE(i, i + 1, size);
        return data[i];
    }
    Vector part(int64_t first, int64_t last) const {
        CHECK_RANGE(first, last, size);
        return {data + first, last - first};
    }
    Vector head(int64_t count) const { return part(0, count); }
    Matrix<T> reshaped(int64_t n_rows, int64_t width) const {
        return {head(n_rows * width).data, n_rows, width};
    }
    Vector fill(T value) const {
        for (T& entry : *this) entry = value;
        return *this;
    }
    Vector assign(Vector other) const {
        T* entry = data;
        for (T value : other.head(size)) *entry++ = value;
        return *this;
    }
    T* begin() const { return data; }
    T* end() const { return data + size; }
};

template <class T>
struct Matrix {
    T* data = nullptr;
    int64_t size = 0, width = 0;

    Matrix() = default;
    Matrix(T* data, int64_t size, int64_t width) : data(data), size(size), width(width) {}

    Vector<T> operator[](int64_t row) const {
        CHECK_RANGE(row, row + 1, size);
        return {data + row * width, width};
    }
    Matrix part(int64_t first, int64_t last) const {
        CHECK_RANGE(first, last, size);
        return {data + first * width, last - first, width};
    }
    Vector<T> flat() const { return {data, size * width}; }
};

// Matrices of one shape, each of `height` rows.
struct Tiles {
    Matrix<double> rows;
    int64_t size = 0, height = 0;

    Tiles() = default;
    Tiles(Matrix<double> rows, int64_t size, int64_t height)
        : rows(rows), size(size), height(height) {}

    Matrix<double> operator[](int64_t tile) const {
        return rows.part(tile * height, (tile + 1) * height);
    }
};
