// Merged points to the vertices of curves: a thread per vertex. `out` may be a mapped OpenGL buffer, so each
// thread writes it once and never reads it.
#include "common.cuh"

constexpr int QUADRATIC = 1;
constexpr int CUBIC = 2;

// A vertex lies `piece` pieces on from `point`, in the trail whose points run from `low` to `last`.
struct Place {
    i64 low, last, point;
    int piece;
};

__device__ inline Place locate(i64 vertex, const i64* point_offsets, const i64* trails, const i64* offsets,
                               i64 trail_count, int pieces) {
    const i64 trail = owner_of(vertex, offsets, trail_count), along = vertex - offsets[trail];
    const i64 low = point_offsets[trails[trail]], last = point_offsets[trails[trail] + 1] - 1;
    const i64 segment = max(min(along / pieces, last - low - 1), (i64)0);
    return {low, last, low + segment, (int)(along - segment * pieces)};
}

__device__ inline float3 segment_after(const float* positions, i64 i) {
    const float* p = positions + 3 * i;
    return make_float3(p[3] - p[0], p[4] - p[1], p[5] - p[2]);
}

__device__ inline float length_ratio(float3 a, float3 b) {
    const float below = b.x * b.x + b.y * b.y + b.z * b.z;
    return below > 0 ? sqrtf(a.x * a.x + a.y * a.y + a.z * a.z) / sqrtf(below) : 0;
}

extern "C" __global__ void write_vertices(const i64* __restrict__ point_offsets,
                                          const i64* __restrict__ trails, const i64* __restrict__ offsets,
                                          i64 trail_count, int pieces, const float* __restrict__ positions,
                                          const int* __restrict__ first, const int* __restrict__ count,
                                          int smoothing, double start, double step, float* __restrict__ out) {
    const i64 vertex = thread_index();
    if (vertex >= offsets[trail_count]) return;
    const Place place = locate(vertex, point_offsets, trails, offsets, trail_count, pieces);
    const i64 i = place.point;
    float4 result = make_float4(positions[3 * i], positions[3 * i + 1], positions[3 * i + 2], 0);
    if (place.low == place.last) {
        result.w = start + step * (first[i] + place.piece * (count[i] - 1));
        ((float4*)out)[vertex] = result;
        return;
    }
    // The curve is p[i] plus multiples of the segments before, here and after. A trail's ends repeat this
    // one.
    const float3 before = segment_after(positions, max(i - 1, place.low)), own = segment_after(positions, i);
    const float3 after = segment_after(positions, min(i + 1, place.last - 1));
    const bool second_half = 2 * place.piece >= pieces;
    const float t = (float)place.piece / pieces, s = 1 - t;
    float back = 0, here = t, ahead = 0;
    if (smoothing == CUBIC) {
        back = 0.5f * s * s * t * length_ratio(own, before);
        here = 0.5f * s * s * t + 2.5f * s * t * t + t * t * t;
        ahead = -0.5f * s * t * t * length_ratio(own, after);
    } else if (smoothing == QUADRATIC) {
        const float bend = 0.5f * (t - 0.5f) * (t - 0.5f);
        if (second_half) here -= bend, ahead = bend;
        else here += bend, back = -bend;
    }
    result.x += back * before.x + here * own.x + ahead * after.x;
    result.y += back * before.y + here * own.y + ahead * after.y;
    result.z += back * before.z + here * own.z + ahead * after.z;
    const i64 nearest = i + second_half;
    const double from_middle = 1 - 2.0 * place.piece / pieces;
    const double eased = (second_half ? -1 : 1) * (1 - from_middle * from_middle);
    result.w = start + step * (first[nearest] + 0.5 * (count[nearest] * (1 + eased) - 1));
    ((float4*)out)[vertex] = result;
}

extern "C" __global__ void write_values(const i64* __restrict__ point_offsets, const i64* __restrict__ trails,
                                        const i64* __restrict__ offsets, i64 trail_count, int pieces,
                                        const float* __restrict__ values, bool blend,
                                        float* __restrict__ out) {
    const i64 vertex = thread_index();
    if (vertex >= offsets[trail_count]) return;
    const Place place = locate(vertex, point_offsets, trails, offsets, trail_count, pieces);
    const float here = values[place.point], next = values[min(place.point + 1, place.last)];
    if (blend && place.piece < pieces) out[vertex] = here + (next - here) * ((float)place.piece / pieces);
    else out[vertex] = 2 * place.piece >= pieces ? next : here;
}
