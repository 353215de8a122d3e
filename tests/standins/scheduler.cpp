// Runs a grid of CUDA threads as fibres, one block at a time. Blocks and threads take their turns in a
// scrambled but repeatable order, so code that leans on an order, or lacks a barrier, gives wrong answers.
#include "scheduler.h"

#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

namespace standin {
Running now;

namespace {
constexpr int MOST_THREADS = 1024, STACK_BYTES = 128 << 10, SHARED_BYTES = 48 << 10, GUARD_BYTES = 4096;

enum State { READY, AT_BARRIER, AT_EXCHANGE, DONE };

struct Fibre {
    jmp_buf resume;
    char* stack;
    State state;
    bool midway;  // inside a kernel, so that after a fault it must be started afresh
    Index index;
    int line, vote;
    unsigned mask;
    unsigned long long value, received[32];
};

Fibre fibres[MOST_THREADS];
jmp_buf scheduler;
alignas(16) unsigned char dynamic_shared[SHARED_BYTES + GUARD_BYTES];
void (*kernel)(void**);
void** arguments;
int threads, unfinished;
const char* fault;

// _setjmp switches without the system call that swapcontext makes.
__attribute__((noinline)) void suspend(State state) {
    Fibre& self = fibres[now.rank];
    self.state = state;
    if (!_setjmp(self.resume)) _longjmp(scheduler, 1);
}

void fibre_main() {
    for (;;) {
        fibres[now.rank].midway = true;
        kernel(arguments);
        fibres[now.rank].midway = false;
        --unfinished;
        suspend(DONE);
    }
}

__attribute__((noinline)) void take_turn(int rank) {
    Fibre& fibre = fibres[rank];
    now.rank = rank;
    now.thread = fibre.index;
    if (_setjmp(scheduler)) return;
    if (fibre.stack) _longjmp(fibre.resume, 1);
    static ucontext_t start;
    getcontext(&start);
    start.uc_stack.ss_sp = fibre.stack = (char*)malloc(STACK_BYTES);
    start.uc_stack.ss_size = STACK_BYTES;
    makecontext(&start, fibre_main, 0);
    setcontext(&start);
}

// Finish the exchange that this thread waits in, if all its lanes have come.
bool release_lanes(int rank) {
    Fibre* warp = fibres + rank / 32 * 32;
    int lanes = threads - rank / 32 * 32 < 32 ? threads - rank / 32 * 32 : 32;
    unsigned mask = fibres[rank].mask, present = 0;
    unsigned long long values[32];
    memset(values, RUBBISH, sizeof values);
    for (int lane = 0; lane < lanes; ++lane) {
        if (!(mask >> lane & 1) || warp[lane].state == DONE) continue;
        if (warp[lane].state != AT_EXCHANGE || warp[lane].mask != mask) return false;
        values[lane] = warp[lane].value;
        present |= 1u << lane;
    }
    for (int lane = 0; lane < lanes; ++lane) {
        if (!(present >> lane & 1)) continue;
        memcpy(warp[lane].received, values, sizeof values);
        warp[lane].state = READY;
    }
    return true;
}

void release_block() {
    int votes = 0, line = 0;
    for (Fibre* fibre = fibres; fibre < fibres + threads; ++fibre) {
        if (fibre->state == AT_EXCHANGE) fault = "a warp operation waits for a lane that never comes";
        if (fibre->state != AT_BARRIER) continue;
        if (line && line != fibre->line) fault = "threads of one block wait at different barriers";
        line = fibre->line;
        votes += fibre->vote;
    }
    for (Fibre* fibre = fibres; fibre < fibres + threads; ++fibre) {
        if (fibre->state != AT_BARRIER) continue;
        fibre->vote = votes;
        fibre->state = READY;
    }
}

// A permutation of 0 .. count - 1, since the factor is a prime larger than any count.
unsigned long long scrambled(unsigned long long turn, unsigned long long count) {
    return (turn + 1) * 2654435761ull % count;
}

Index unravel(unsigned long long rank, Index size) {
    return {unsigned(rank % size.x), unsigned(rank / size.x % size.y), unsigned(rank / size.x / size.y)};
}

void run_block(const int* order) {
    for (int rank = 0; rank < threads; ++rank) fibres[rank].state = READY;
    for (unfinished = threads; unfinished && !fault;) {
        bool moved = false;
        for (int turn = 0; turn < threads; ++turn) {
            if (fibres[order[turn]].state != READY) continue;
            take_turn(order[turn]);
            moved = true;
        }
        for (int rank = 0; rank < threads; ++rank)
            if (fibres[rank].state == AT_EXCHANGE) moved |= release_lanes(rank);
        if (!moved) release_block();
    }
}
}  // namespace

int barrier(int line, int vote) {
    fibres[now.rank].line = line;
    fibres[now.rank].vote = vote;
    suspend(AT_BARRIER);
    return fibres[now.rank].vote;
}

const unsigned long long* exchange(unsigned mask, unsigned long long value) {
    if (!(mask >> now.rank % 32 & 1)) fault = "a lane calls a warp operation whose mask leaves it out";
    fibres[now.rank].mask = mask;
    fibres[now.rank].value = value;
    suspend(AT_EXCHANGE);
    return fibres[now.rank].received;
}

void pause() { suspend(READY); }

// Returns what went wrong, or null.
extern "C" const char* launch(void (*entry)(void**), void** values, const Index* sizes, int shared_bytes) {
    kernel = entry, arguments = values, fault = nullptr;
    Index grid = now.grid_size = sizes[0], block = now.block_size = sizes[1];
    now.dynamic_shared = dynamic_shared;
    threads = block.x * block.y * block.z;
    int order[MOST_THREADS];
    for (int rank = 0; rank < threads; ++rank) {
        Fibre& fibre = fibres[rank];
        if (fibre.midway) free(fibre.stack), fibre.stack = nullptr;
        fibre.index = unravel(rank, block);
        order[rank] = scrambled(rank, threads);
    }
    unsigned long long blocks = 1ull * grid.x * grid.y * grid.z;
    memset(dynamic_shared + shared_bytes, RUBBISH, GUARD_BYTES);
    for (unsigned long long turn = 0; turn < blocks && !fault; ++turn) {
        now.block = unravel(scrambled(turn, blocks), grid);
        ++now.serial;
        memset(dynamic_shared, RUBBISH, shared_bytes);
        run_block(order);
    }
    for (int byte = 0; byte < GUARD_BYTES; ++byte)
        if (dynamic_shared[shared_bytes + byte] != RUBBISH)
            fault = "a write beyond the dynamic shared memory";
    return fault;
}
}  // namespace standin
