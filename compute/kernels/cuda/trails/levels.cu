// Turns each window into one point. A team sums a window, always in the same order, so results repeat.
#include "team.cuh"

constexpr int TILE = 32;
constexpr int TILE_ROWS = 8;
constexpr int SUM_FIELDS = 6;

// Sums over a window, of offsets from its first point, which keeps their precision.
struct Sums {
    double x, y, z, squares, travelled, count;

    __device__ void add(const float* point, const float* anchor, double weight, double rms, double distance) {
        const double u = (double)point[0] - anchor[0], v = (double)point[1] - anchor[1];
        const double w = (double)point[2] - anchor[2];
        x += weight * u, y += weight * v, z += weight * w;
        squares += weight * (rms * rms + u * u + v * v + w * w);
        travelled += distance, count += weight;
    }

    __device__ Sums over(const Team& team) const {
        return {team.sum(x),       team.sum(y),         team.sum(z),
                team.sum(squares), team.sum(travelled), team.sum(count)};
    }

    __device__ void write(const float* anchor, float* mean, float& rms) const {
        const double u = x / count, v = y / count, w = z / count;
        const double variance = squares / count - u * u - v * v - w * w;
        mean[0] = anchor[0] + u, mean[1] = anchor[1] + v, mean[2] = anchor[2] + w;
        rms = sqrt(variance < 0 ? 0 : variance);
    }
};

// Window k holds the points from starts[k] to the next start.
extern "C" __global__ void merge_windows(const i64* __restrict__ starts, i64 windows, i64 points, int width,
                                         const float* __restrict__ positions, const int* __restrict__ first,
                                         const int* __restrict__ count, const float* __restrict__ rms,
                                         const float* __restrict__ travelled, const int* __restrict__ state,
                                         const int* __restrict__ merges, float* new_positions, int* new_first,
                                         int* new_count, float* new_rms, float* new_travelled, int* new_state,
                                         int* new_merges) {
    const Team team(width);
    const i64 window = team.index;
    if (window >= windows) return;
    const i64 begin = starts[window], end = window + 1 < windows ? starts[window + 1] : points;
    const float* anchor = positions + 3 * begin;
    Sums sums = {};
    int deepest = 0;
    for (i64 i = begin + team.lane; i < end; i += width) {
        sums.add(positions + 3 * i, anchor, count[i], rms[i], travelled[i]);
        deepest = max(deepest, merges[i]);
    }
    sums = sums.over(team), deepest = team.largest(deepest);
    if (team.lane) return;
    sums.write(anchor, new_positions + 3 * window, new_rms[window]);
    new_first[window] = first[begin], new_state[window] = state[begin];
    new_count[window] = (int)sums.count, new_travelled[window] = sums.travelled;
    new_merges[window] = deepest + (end - begin > 1);
}

// Level one streams. Each atom's row of frames + 1 points starts with the point that opened its open window,
// so a block of frames can be marked like any level. This fills the rest of the rows from (frames, atoms)
// arrays, through a tile of shared memory so that both the reads and the writes coalesce.
extern "C" __global__ void fill_rows(const float* __restrict__ block, const int* __restrict__ block_states,
                                     i64 frames, i64 atoms, int frames_before, float* __restrict__ positions,
                                     int* __restrict__ first, int* __restrict__ state) {
    __shared__ float tile[TILE][3 * TILE + 3];  // padded against bank conflicts
    __shared__ int tile_states[TILE][TILE + 1];
    const i64 tiles_across = (atoms + TILE - 1) / TILE;
    const i64 atom0 = blockIdx.x % tiles_across * TILE, frame0 = blockIdx.x / tiles_across * TILE;
    const int wide = (int)min((i64)TILE, atoms - atom0), tall = (int)min((i64)TILE, frames - frame0);
    for (int frame = threadIdx.y; frame < tall; frame += TILE_ROWS) {
        const i64 source = (frame0 + frame) * atoms + atom0;
        for (int k = threadIdx.x; k < 3 * wide; k += TILE) tile[frame][k] = block[3 * source + k];
        if (threadIdx.x < wide)
            tile_states[frame][threadIdx.x] = block_states ? block_states[source + threadIdx.x] : 0;
    }
    __syncthreads();
    for (int k = threadIdx.y * TILE + threadIdx.x; k < wide * tall; k += TILE * TILE_ROWS) {
        const int atom = k / tall, frame = k % tall;
        const i64 i = (atom0 + atom) * (frames + 1) + frame0 + frame + 1;
        for (int axis = 0; axis < 3; ++axis) positions[3 * i + axis] = tile[frame][3 * atom + axis];
        first[i] = frames_before + (int)frame0 + frame, state[i] = tile_states[frame][atom];
    }
}

// Sum the windows of those rows. An atom's first goes on from `carried`, (SUM_FIELDS, atoms), and from its
// `previous` position. Unless this is the `end_of_run`, its last stays open and goes to `left_open`. The rest
// become points, each with its atom and its place in that atom's trail.
extern "C" __global__ void close_windows(
    const i64* __restrict__ starts, i64 windows, i64 atoms, i64 row_length, int width, bool end_of_run,
    const i64* __restrict__ first_windows, const float* __restrict__ positions, const int* __restrict__ first,
    const int* __restrict__ state, const float* __restrict__ previous, const double* __restrict__ carried,
    const int* __restrict__ closed, double* left_open, int* new_atom, int* new_place, float* new_positions,
    int* new_first, int* new_count, float* new_rms, float* new_travelled, int* new_state, int* new_merges) {
    const Team team(width);
    const i64 window = team.index;
    if (window >= windows) return;
    const i64 begin = starts[window], end = window + 1 < windows ? starts[window + 1] : atoms * row_length;
    const i64 atom = begin / row_length, row = atom * row_length;
    const float* anchor = positions + 3 * begin;
    Sums sums = {};
    if (begin == row && team.lane == 0) {
        const double* own = carried + atom;
        sums = {own[0], own[atoms], own[2 * atoms], own[3 * atoms], own[4 * atoms], own[5 * atoms]};
    }
    for (i64 i = max(begin, row + 1) + team.lane; i < end; i += width) {
        const float *point = positions + 3 * i, *before = i == row + 1 ? previous + 3 * atom : point - 3;
        const double u = (double)point[0] - before[0], v = (double)point[1] - before[1];
        const double w = (double)point[2] - before[2];
        sums.add(point, anchor, 1, 0, sqrt(u * u + v * v + w * w));
    }
    sums = sums.over(team);
    if (team.lane) return;
    if (end == row + row_length && !end_of_run) {
        const double fields[SUM_FIELDS] = {sums.x, sums.y, sums.z, sums.squares, sums.travelled, sums.count};
        for (int field = 0; field < SUM_FIELDS; ++field) left_open[field * atoms + atom] = fields[field];
        return;
    }
    const i64 point = end_of_run ? window : window - atom;  // each atom before this one left a window open
    new_atom[point] = (int)atom, new_place[point] = closed[atom] + (int)(window - first_windows[atom]);
    sums.write(anchor, new_positions + 3 * point, new_rms[point]);
    new_first[point] = first[begin], new_state[point] = state[begin];
    new_count[point] = (int)sums.count, new_travelled[point] = sums.travelled;
    new_merges[point] = sums.count > 1;
}
