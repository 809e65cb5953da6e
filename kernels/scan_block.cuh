// The forward pass of the diagonal scans, real and complex. A block takes some channels, with several threads over the
// states of each, through one segment, a stretch of steps at a time:
//
//   1. Its threads share out the stretch's steps, and stage Δ, the input, B and C. Then they ask for the next stretch.
//   2. Each takes its own states through all of the steps, and leaves its share of Σₙ C·h in shared memory.
//   3. They share out the steps again, add up the shares, and write Y.
//
// Y is linear in the states, so whatever does not fit in one walk adds to it in another. That serves for more states
// than a block holds, and for time split. There every segment but the first is scanned from a zero state, and a second
// kernel adds what its true starting state contributes. That state only decays, so this correction is not driven: it
// needs no input, B or gain, and it ends once nothing is left.
#pragma once
#include "scan_shared.cuh"

/// The blocks that must fit on a multiprocessor. Unless it is told, the assembler spills a little to fit one more.
constexpr int LeastBlocks = 2;

struct ScanLaunch {
    DiagonalScanArgs args;

    /// Its boundaries are pairs: the state at the end of each segment's own scan. What has elapsed is a pair too.
    TimeSplit split;
    int blocksPerGroup;
};

/// `States` is a thread's part of the recurrence, which has `Own` rows of the state. diagonal_scan.cu shows its
/// members.
template <class States>
struct ScanBlock {
    static constexpr bool Driven = States::Driven;
    static constexpr int Own = States::Own, Channels = States::Channels, Stretch = States::Stretch;
    using Shared = ScanShared<States>;
    using ChannelPart = typename Shared::ChannelPart;
    using StatePart = typename Shared::StatePart;

    /// The steps between carries.
    static constexpr int Run = Stretch < 16 ? Stretch : 16;

    const DiagonalScanArgs& args;
    const TimeSplit& split;
    const ScanPlace& place;
    Shared& shared;
    int firstState;
    States states = {};

    PGF_DEVICE int lane() const { return uint32(ptx::thread()) / Channels; }

    PGF_DEVICE int64 column(int n) const { return args.stateColumn(firstState + lane() * Own + n, place.channel); }

    PGF_DEVICE bool owns(int n) const { return place.active && firstState + lane() * Own + n < args.states; }

    PGF_DEVICE void run() {
        Jet bias = place.active ? args.deltaBias.load(place.sequence, place.channel) : Jet{};
        PGF_UNROLLED(n, Own) {
            if (owns(n))
                states.load(n, args, place.sequence, column(n));
            if (owns(n) && Driven && place.segment == 0)
                states.carry[n] = Carry::load(args.stateIn, place.sequence, column(n), args.stateSize());
        }
        states.begin(args, bias);
        if (!Driven && owns(0))
            crossEarlierSegments();
        states.restart();
        bool cut = place.steps > 0 && walk(bias);
        bool summary = Driven && States::MaySplit && split.segments > 1;
        PGF_UNROLLED(n, Own) {
            if (owns(n) && summary)
                states.carry[n].store(split.boundaries, place.segmentRow, column(n), args.stateSize());
            else if (owns(n) && (Driven || place.segment == split.segments))
                states.carry[n].store(args.stateOut, place.sequence, column(n), args.stateSize());
        }
        if (summary && owns(0) && firstState + lane() == 0) {
            split.record(place.segmentRow, place.channel, states.elapsed().high, cut);
            split.elapsed.store(place.segmentRow, args.channels + place.channel, states.elapsed().low);
        }
    }

    /// The prefix over the summaries. Each block finds its own, which costs less than a launch between the two.
    PGF_DEVICE void crossEarlierSegments() {
        int64 row = int64(place.sequence) * split.segments;
        Cursor summaryIn[Own], highIn, lowIn;
        Jet summaries[Own] = {};
        Carry elapsed = {};
        highIn.start(split.elapsed, row + 1, place.channel, place.segment);
        lowIn.start(split.elapsed, row + 1, args.channels + place.channel, place.segment);
        PGF_UNROLLED(n, Own) {
            if (owns(n))
                states.carry[n] = Carry::load(split.boundaries, row, column(n), args.stateSize());
            summaryIn[n].start(split.boundaries, row + 1, column(n), owns(n) ? place.segment : 0);
        }
        int cut = 0;
        auto read = [&](int segment) {
            highIn.read(segment, elapsed.high), lowIn.read(segment, elapsed.low);
            PGF_UNROLLED(n, Own)
                summaryIn[n].read(segment, summaries[n]);
            cut = segment < place.segment ? split.cuts[row + segment] : 0;
        };
        read(1);
#pragma unroll 1
        for (int segment = 1; segment < place.segment; segment++) {
            Carry duration = elapsed;
            PGF_UNROLLED(n, Own)
                states.local[n] = summaries[n];
            if (cut)
                states.dropCarry(), duration = {};
            read(segment + 1);
            states.advance(duration);
        }
    }

    /// Returns whether it met a reset.
    PGF_DEVICE bool walk(Jet bias) {
        int steps = place.active ? place.steps : 0, state = firstState + StatePart::column();
        int64 row = place.firstRow, coefficient = int64(place.group) * args.states + state;
        typename ChannelPart::Cursor uIn(args.u, row, place.channel, steps),
            deltaIn(args.delta, row, place.channel, steps), gateIn(args.gate, row, place.channel, steps),
            yIn(args.y, row, place.channel, steps), yOut = yIn;
        typename StatePart::Cursor bIn(args.b, row, coefficient, state < args.states ? place.steps : 0),
            cIn(args.c, row, coefficient, state < args.states ? place.steps : 0);
        constexpr int Count = ChannelPart::Count;
        Jet u[Count] = {}, delta[Count] = {}, gate[Count] = {}, earlier[Count] = {}, y[Count];
        Jet b[StatePart::Count] = {}, c[StatePart::Count] = {};
        bool first = Driven && firstState == 0, gated = States::Activated && args.gate.present();
        Jet skip = first && place.active ? args.skip.load(place.sequence, place.channel) : Jet{};
        ResetCursor<Stretch> resetIn(args.reset, row, place.steps);
        uint32 cut = 0;
        auto read = [&](int start) {
            if (Driven)
                uIn.read(start, u);
            if (States::selective(args)) {
                deltaIn.read(start, delta), cIn.read(start, c);
                if (Driven)
                    bIn.read(start, b);
            }
            resetIn.read(start);
        };
        read(0);
        // The block may still be adding up the last shares of the walk before.
        ptx::barrier();
        shared.clearShares();
#pragma unroll 1
        for (int start = 0; start < place.steps; start += Stretch) {
            // Were it tested from its register, the assembler would put the test, and a wait, right after the load.
            shared.resets[ptx::thread()] = resetIn.flag;
            shared.stageInputs(args, delta, bias, u);
            if (States::selective(args))
                shared.stageCoefficients(c, b);
            PGF_UNROLLED(i, Count)
                y[i] = Driven ? skip * u[i] : Jet{};
            // Every load is asked for here, and none is needed before the recurrence has run.
            read(start + Stretch);
            if (gated)
                gateIn.read(start, gate);
            if (!first)
                yIn.read(start, earlier);
            ptx::barrier();
            uint32 resets = ptx::ballot(ptx::bitsOf(shared.resets[ptx::thread()]));
            cut |= resets;
            if (owns(0))
                recurInForm(start, resets);
            if (!Driven)
                shared.noteWhatRemains(states.carry);
            ptx::barrier();
            shared.addShares(y);
            if (gated) {
                PGF_UNROLLED(i, Count)
                    y[i] = y[i] * silu(gate[i]);
            }
            PGF_UNROLLED(i, Count)
                y[i] += earlier[i];
            yOut.write(start, y);
            if (!Driven && !shared.anythingRemains())
                break;
        }
        return cut;
    }

    /// Each form of the recurrence has its own loop. A run-time compilation knows the form, and keeps only that one.
    template <int Number = 0>
    PGF_DEVICE void recurInForm(int start, uint32 resets) {
        if constexpr (Number + 1 < States::Forms) {
            if (States::form(args) != Number)
                return recurInForm<Number + 1>(start, resets);
        }
        recur(typename States::template Form<Number>(), start, resets);
    }

    template <class Form>
    PGF_DEVICE void recur(Form form, int start, uint32 resets) {
        int count = place.steps - start;
        if (Form::Group > 1 && !resets && count >= Stretch) {
            constexpr int Unrolled = Form::Group == Span ? Stretch / Span : 1;
#pragma unroll Unrolled
            for (int t = 0; t < Stretch; t += Form::Group) {
                if (args.checkpoints && t % Span == 0)
                    save(start + t);
                step<Form::Group>(form, t);
                if ((t + Form::Group) % Run == 0)
                    states.endRun(args, Run, t + Form::Group == count);
            }
            return;
        }
#pragma unroll 1
        for (int t = 0; t < lesser(Stretch, count); t++) {
            if (args.checkpoints && t % Span == 0)
                save(start + t);
            if (resets >> t & 1)
                states.dropCarry(), states.restart();
            step<1>(form, t);
            if ((t + 1) % Run == 0 || t + 1 == count)
                states.endRun(args, t % Run + 1, t + 1 == count);
        }
    }

    template <int Count, class Form>
    PGF_DEVICE void step(Form form, int t) {
        constexpr int Jets = Shared::Jets;
        Jet inputs[Count][Jets], coefficients[Own][Count][Jets] = {}, shares[Count][1];
        shared.inputs[ChannelPart::column()].read(t, inputs);
        if constexpr (Form::Selective) {
            PGF_UNROLLED(n, Own)
                shared.coefficients[lane() * Own + n].read(t, coefficients[n]);
        }
        PGF_UNROLLED(i, Count) {
            Jet b[Own], c[Own];
            PGF_UNROLLED(n, Own)
                b[n] = coefficients[n][i][Jets - 1], c[n] = coefficients[n][i][0];
            shares[i][0] = states.step(form, args, inputs[i][0], inputs[i][Jets - 1], b, c);
        }
        shared.shares[ptx::thread()].write(t, shares);
    }

    PGF_DEVICE void save(int step) const {
        float* saved = place.checkpoint(args, ptx::held(step));
        PGF_UNROLLED(n, Own) {
            PGF_UNROLLED(p, Planes) {
                float* target = saved + p * args.stateSize() + column(n);
                if (owns(n))
                    *target = Driven ? states.h[n].plane[p] : *target + states.h[n].plane[p];
            }
        }
    }
};

/// The first segment needs no correction, so each of the correction's blocks takes the next one. Those that pass the
/// last have no steps, and write the final state.
template <class States>
PGF_DEVICE void scanSegment(const ScanLaunch& launch) {
    using Block = ScanBlock<States>;
    __shared__ typename Block::Shared shared;
    ScanPlace place(launch.args, launch.split, launch.blocksPerGroup, Block::Channels, Block::ChannelPart::column(),
                    !Block::Driven);
#pragma unroll 1
    for (int firstState = 0; firstState < launch.args.states; firstState += Block::Shared::Width)
        Block{launch.args, launch.split, place, shared, firstState}.run();
}
