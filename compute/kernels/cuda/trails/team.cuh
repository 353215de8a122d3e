// A team is 1, 2, 4 ... 32 neighbouring lanes that share one run of points. Its width is chosen to suit the
// runs' length, so a warp reads consecutive memory and stays busy, whether the runs hold two points or a
// million.
#pragma once
#include "common.cuh"

struct Team {
    int width, lane, first_lane;
    unsigned mask;
    i64 index;

    __device__ explicit Team(int lanes) {
        width = lanes;
        lane = lane_index() % width;
        first_lane = lane_index() - lane;
        mask = ALL_LANES >> (WARP - width) << first_lane;
        index = thread_index() / width;
    }

    // One bit for each of the team's lanes.
    __device__ unsigned votes(bool vote) const { return (__ballot_sync(mask, vote) & mask) >> first_lane; }

    template <typename T>
    __device__ T sum(T value) const {
        for (int step = width / 2; step > 0; step /= 2) value += __shfl_xor_sync(mask, value, step);
        return value;
    }

    __device__ int largest(int value) const {
        for (int step = width / 2; step > 0; step /= 2)
            value = max(value, __shfl_xor_sync(mask, value, step));
        return value;
    }
};
