// What a kernel's threads ask of the scheduler.
#pragma once

namespace standin {
constexpr int RUBBISH = 0x7f;  // as a float or an integer, too large to pass for a result

struct Index { unsigned x, y, z; };

struct Running {
    Index thread, block, block_size, grid_size;
    int rank;          // of the thread in its block
    long long serial;  // differs for every block that ever runs
    void* dynamic_shared;
};
extern Running now;

// Wait for the whole block, and return the sum of its votes.
int barrier(int line, int vote);
// Wait for the lanes of `mask`, and return the 32 lanes' values. Lanes that gave none hold rubbish.
const unsigned long long* exchange(unsigned mask, unsigned long long value);
// Let the other threads run.
void pause();
}  // namespace standin
