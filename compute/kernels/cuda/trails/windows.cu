// Finds where windows open (Bohara and Karki), for points that lie trail after trail.
//
// Each window starts where the last one ended, which leaves one chain per atom. To give a few long trails to
// a whole card, each is cut into pieces, and every piece is walked at once on the guess that a window opens
// at its start. A second walk then mends each piece's head, until it opens a window where the guess did: from
// there on the two agree. The result is exactly that of one walk.
#include "team.cuh"

struct Point {
    double x, y, z;
    int first, state;
};

struct Trail {
    const float* positions;
    const int *first, *state;  // `state` is null without a constraint
    double limit;              // the cut-off squared
    int longest;

    __device__ Point at(i64 i) const {
        return {positions[3 * i], positions[3 * i + 1], positions[3 * i + 2], first[i], state ? state[i] : 0};
    }

    __device__ bool joins(const Point& anchor, const Point& point) const {
        const double x = point.x - anchor.x, y = point.y - anchor.y, z = point.z - anchor.z;
        return x * x + y * y + z * z < limit && point.first - anchor.first < longest &&
               point.state == anchor.state;
    }
};

constexpr i64 AGREED = -1;

// Set `opens` from `begin` to `end`, given the point that opened the current window, and return the last
// point to open one. When `mending`, stop with AGREED as soon as the marks already there are right.
__device__ i64 walk(const Team& team, const Trail& trail, i64 opener, i64 begin, i64 end, bool* opens,
                    bool mending) {
    Point anchor = trail.at(opener);
    for (i64 tile = begin; tile < end; tile += team.width) {
        const i64 i = tile + team.lane;
        const Point own = trail.at(min(i, end - 1));
        bool opened = i == opener;
        while (unsigned outside = team.votes(i > opener && i < end && !trail.joins(anchor, own))) {
            opener = tile + __ffs(outside) - 1;
            anchor = trail.at(opener);
            opened |= i == opener;
        }
        const bool agreed = mending && team.votes(opened && opens[i]);
        if (i < end) opens[i] = opened;
        if (agreed) return AGREED;
    }
    return opener;
}

__device__ inline i64 piece_length(const i64* offsets, i64 atom, int pieces) {
    return (offsets[atom + 1] - offsets[atom] + pieces - 1) / pieces;
}

// A team for each piece of each trail. `last_openers` is (atoms, pieces).
extern "C" __global__ void guess_windows(const i64* __restrict__ offsets, const float* __restrict__ positions,
                                         const int* __restrict__ first, const int* __restrict__ state,
                                         const double* __restrict__ cutoffs, int longest, i64 atoms,
                                         int pieces, int width, bool* __restrict__ opens,
                                         i64* __restrict__ last_openers) {
    const Team team(width);
    const i64 atom = team.index / pieces;
    if (atom >= atoms) return;
    const i64 length = piece_length(offsets, atom, pieces);
    const i64 begin = offsets[atom] + team.index % pieces * length,
              end = min(begin + length, offsets[atom + 1]);
    if (begin >= end) return;
    const Trail trail = {positions, first, state, cutoffs[atom] * cutoffs[atom], longest};
    const i64 opener = walk(team, trail, begin, begin, end, opens, false);
    if (team.lane == 0) last_openers[team.index] = opener;
}

// A team for each trail.
extern "C" __global__ void mend_windows(const i64* __restrict__ offsets, const float* __restrict__ positions,
                                        const int* __restrict__ first, const int* __restrict__ state,
                                        const double* __restrict__ cutoffs, int longest, i64 atoms,
                                        int pieces, int width, bool* __restrict__ opens,
                                        const i64* __restrict__ last_openers) {
    const Team team(width);
    const i64 atom = team.index;
    if (atom >= atoms) return;
    const Trail trail = {positions, first, state, cutoffs[atom] * cutoffs[atom], longest};
    const i64 length = piece_length(offsets, atom, pieces), end = offsets[atom + 1];
    const i64* guessed = last_openers + atom * pieces;
    i64 opener = *guessed++;
    for (i64 begin = offsets[atom] + length; begin < end; begin += length, ++guessed) {
        opener = walk(team, trail, opener, begin, min(begin + length, end), opens, true);
        if (opener == AGREED) opener = *guessed;
    }
}
