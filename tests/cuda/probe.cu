// Kernels that exercise the headers, and some that are wrong on purpose.
#include "periodic.cuh"

constexpr int TILE = 64;

extern "C" __global__ void scale(float* __restrict__ out, const float* __restrict__ values, i64 count,
                                 float factor, const int* offsets /* or null */) {
    i64 i = thread_index();
    if (i < count) out[i] = values[i] * factor + (offsets ? offsets[i] : 0);
}

__device__ inline int warp_running_sum(int value) {
    for (int step = 1; step < WARP; step *= 2) {
        int before = __shfl_up_sync(ALL_LANES, value, step);
        if (lane_index() >= step) value += before;
    }
    return value;
}

extern "C" __global__ void sums(const int* values, int count, int* running, int* total) {
    int value = thread_index() < count ? values[thread_index()] : 0;
    int so_far = warp_running_sum(value), sum = block_sum(value);
    if (thread_index() < count) running[thread_index()] = so_far;
    if (threadIdx.x == 0) atomicAdd(total, sum);
}

extern "C" __global__ void reverse(int* values, bool wait) {
    extern __shared__ int tile[];
    tile[threadIdx.x] = values[thread_index()];
    if (wait) __syncthreads();
    values[thread_index()] = tile[blockDim.x - 1 - threadIdx.x];
}

extern "C" __global__ void shortest(double* offsets, i64 count, const double* lattice) {
    double* offset = offsets + 3 * thread_index();
    if (thread_index() < count)
        nearest_image(load_lattice<double>(lattice, 0), offset[0], offset[1], offset[2]);
}

extern "C" __global__ void read_unset_shared_memory(int* out) {
    __shared__ int first[TILE], second;
    out[blockIdx.x] = second;
    first[0] = second = 0;
    out[blockIdx.x] += first[0];
}

extern "C" __global__ void split_barrier() {
    if (threadIdx.x % 2) __syncthreads();
    else __syncthreads();
}

extern "C" __global__ void split_warp(int* out) {
    if (threadIdx.x % 2) out[0] = warp_sum(1);
    __syncthreads();
}
