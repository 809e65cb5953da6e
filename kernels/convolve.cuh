// The causal depthwise convolution, as its kernels share it. Times below zero lie in the incoming state.
#pragma once
#include "functions.cuh"
#include "vectors.cuh"

/// The steps that a thread takes together.
constexpr int ConvolveSteps = Planes <= 2 ? tuning::ConvolveSteps : tuning::WideJetConvolveSteps;

struct ConvolveArgs {
    int batch, steps, channels, taps;
    bool silu;
    Operand x, weight, bias;
    const int* reset;
    Operand stateIn, stateOut, y;
};

/// A launch has a thread for each sequence, each of so many items whose meaning is the kernel's, and each vector.
struct ConvolveGrid {
    Divisor vectors, items;
};

/// N channels of one sequence.
template <int N>
struct Line {
    using V = Vector<N>;
    const ConvolveArgs& args;
    uint32 sequence, channel;
    int item;

    PGF_DEVICE Line(const ConvolveArgs& args, const ConvolveGrid& grid) : args(args), sequence(flatNumber()) {
        channel = grid.vectors.divide(sequence) * N;
        item = grid.items.divide(sequence);
    }

    PGF_DEVICE bool idle() const { return sequence >= uint32(args.batch); }

    PGF_DEVICE uint32 row(int time) const { return sequence * args.steps + time; }

    /// The column of a tap, or of an entry of the state.
    PGF_DEVICE int64 column(uint32 slot) const { return int64(slot) * uint32(args.channels) + channel; }

    PGF_DEVICE bool inTile(int time) const { return uint32(time) < uint32(args.steps); }

    PGF_DEVICE bool resetAt(int time) const { return args.reset && inTile(time) && args.reset[row(time)]; }

    /// Whether no reset comes after one time, up to and at another.
    PGF_DEVICE bool reaches(int from, int to) const {
#pragma unroll 1
        for (int time = from + 1; args.reset && time <= to; time++) {
            if (resetAt(time))
                return false;
        }
        return true;
    }

    PGF_DEVICE V step(const Operand& from, int time) const { return V::load(from, row(time), channel); }

    PGF_DEVICE V input(int time) const {
        return time >= 0 ? step(args.x, time) : V::load(args.stateIn, sequence, column(args.taps - 1 + time));
    }

    /// Adds weight(lag)·source(s − lag) to each sum s, for every lag up to the first at which `stops(s − lag)`. The
    /// sources slide through registers, so each is read once, however many taps there are.
    template <class Source, class Stops>
    PGF_DEVICE void slide(V (&sums)[ConvolveSteps], Source source, Stops stops) const {
        V window[ConvolveSteps];
        // A bit for each place of the window that stops a sum, and for each sum that has stopped.
        uint32 stopping = 0, stopped = 0;
        PGF_UNROLLED(s, ConvolveSteps - 1)
            window[s] = source(s + 1);
        if (args.reset) {
            PGF_UNROLLED(s, ConvolveSteps - 1)
                stopping |= uint32(stops(s + 1)) << s;
        }
        // Unrolled as far as the window is long, the loop moves no register.
#pragma unroll 1
        for (int lag = 0;;) {
            PGF_UNROLLED(turn, ConvolveSteps) {
                auto place = [&](int s) -> V& { return window[(s + 2 * ConvolveSteps - 1 - turn) % ConvolveSteps]; };
                place(0) = source(-lag);
                V weight = V::load(args.weight, sequence, column(args.taps - 1 - lag));
                PGF_UNROLLED(s, ConvolveSteps) {
                    if (!(stopped >> s & 1))
                        sums[s].addProduct(weight, place(s));
                }
                if (args.reset)
                    stopped |= stopping = stopping << 1 | stops(-lag);
                if (++lag == args.taps)
                    return;
            }
        }
    }

    /// Visits each step of this thread's item with its sum, before silu.
    template <class Visit>
    PGF_DEVICE void eachSum(Visit visit) const {
        int first = item * ConvolveSteps;
        V sums[ConvolveSteps], bias = V::load(args.bias, sequence, channel);
        PGF_UNROLLED(s, ConvolveSteps)
            sums[s] = bias;
        slide(
            sums, [&](int s) { return s > 0 ? step(args.x, lesser(first + s, args.steps - 1)) : input(first + s); },
            [&](int s) { return resetAt(first + s); });
        PGF_UNROLLED(s, ConvolveSteps) {
            if (first + s < args.steps)
                visit(first + s, sums[s]);
        }
    }
};
