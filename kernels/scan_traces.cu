// Jets: Real
// A tile's own traces: the derivatives of the diagonal scan's last state. Two small kernels find Δ and its sum over the
// later steps. Then a block takes one state of 32 channels, a lane each, through the chunks that it remembers. For each
// step it finds the derivatives by that step's Delta and B. Their sums are the traces of the biases, and their products
// with X, which never leave the block, are those of the projections.
#include "step_partials.cuh"

struct ScanTracesArgs {
    DiagonalScanArgs scan;
    Operand decay, byRate, byDeltaBias, byBBias, x, byDeltaWeight, byBWeight;
    char* scratch;
    int columns;
};

struct TracesLaunch {
    ScanTracesArgs args;

    /// Per step, [3, Channels]: Δ, its slope, and its sum over the chunk's later steps.
    Operand steps;

    /// For each chunk of a sequence and one more, [Channels]: the sum of Δ from the chunk's start to the tile's end.
    Operand remaining;
    int chunks;

    PGF_DEVICE int64 chunkRow(int64 sequence, int chunk) const { return sequence * (chunks + 1) + chunk; }
};

constexpr int ChunkSteps = WarpSize, Warps = FlatThreads / WarpSize, WarpSteps = ChunkSteps / Warps;

/// The logarithm of `LeastState`.
constexpr float LeastExponent = -120 * Ln2;

/// A thread takes one channel back through one chunk, and leaves the chunk's own sum in `remaining`.
PGF_KERNEL(FlatThreads) scan_traces_steps(TracesLaunch launch) {
    const DiagonalScanArgs& scan = launch.args.scan;
    int64 chunks = flatIndex() / scan.channels, sequence = chunks / launch.chunks;
    if (sequence >= scan.batch)
        return;
    int channel = int(flatIndex() % scan.channels), chunk = int(chunks % launch.chunks);
    float bias = number(scan.deltaBias, sequence, channel);
    Total<float> later = {};
#pragma unroll 1
    for (int step = lesser(scan.steps, (chunk + 1) * ChunkSteps) - 1; step >= chunk * ChunkSteps; step--) {
        int64 row = sequence * scan.steps + step;
        Curve delta = deltaOf(scan, number(scan.delta, row, channel) + bias);
        put(launch.steps, row, channel, delta.value);
        put(launch.steps, row, int64(scan.channels) + channel, delta.slope);
        put(launch.steps, row, 2 * int64(scan.channels) + channel, later.rounded());
        later.add(delta.value);
    }
    put(launch.remaining, launch.chunkRow(sequence, chunk), channel, later.rounded());
}

/// A thread takes one channel back through all chunks.
PGF_KERNEL(FlatThreads) scan_traces_suffix(TracesLaunch launch) {
    int channels = launch.args.scan.channels, channel = int(flatIndex() % channels);
    int64 sequence = flatIndex() / channels;
    if (sequence >= launch.args.scan.batch)
        return;
    put(launch.remaining, launch.chunkRow(sequence, launch.chunks), channel, 0);
    Total<float> later = {};
#pragma unroll 1
    for (int last = launch.chunks - 1; last >= 0; last -= tuning::ThreadElements) {
        float sums[tuning::ThreadElements];
        PGF_UNROLLED(i, tuning::ThreadElements)
            sums[i] = i <= last ? number(launch.remaining, launch.chunkRow(sequence, last - i), channel) : 0;
        PGF_UNROLLED(i, tuning::ThreadElements) {
            later.add(sums[i]);
            if (i <= last)
                put(launch.remaining, launch.chunkRow(sequence, last - i), channel, later.rounded());
        }
    }
}

/// A thread's place. Lanes past the last channel repeat it, and write nothing.
struct Place {
    int sequence, state, firstChannel, channel, lane, warp;
    bool active;
    float rate;

    PGF_DEVICE explicit Place(const DiagonalScanArgs& scan) {
        uint32 block = ptx::block(), blocks = uint32(scan.channels + WarpSize - 1) / WarpSize;
        lane = ptx::thread() % WarpSize, warp = ptx::thread() / WarpSize;
        firstChannel = block % blocks * WarpSize, block /= blocks;
        state = block % scan.states, sequence = block / scan.states;
        active = firstChannel + lane < scan.channels;
        channel = lesser(firstChannel + lane, scan.channels - 1);
        rate = number(scan.a, sequence, scan.stateColumn(state, channel));
    }

    /// The step before which the block has forgotten all, or −1 if the first state is not forgotten.
    PGF_DEVICE int forgotten(const TracesLaunch& launch) const {
        const DiagonalScanArgs& scan = launch.args.scan;
        int latest = -1;
#pragma unroll 1
        for (int chunk = launch.chunks - 1 - warp; chunk >= 0 && latest < 0; chunk -= Warps) {
            float exponent = rate * number(launch.remaining, launch.chunkRow(sequence, chunk), channel);
            if (!ptx::ballot(!(exponent < LeastExponent)))
                latest = chunk * ChunkSteps;
        }
#pragma unroll 1
        for (int step = scan.steps - 1 - ptx::thread(); scan.reset && step > latest; step -= FlatThreads) {
            if (scan.reset[int64(sequence) * scan.steps + step])
                latest = step;
        }
        auto later = [](float a, float b) { return int(ptx::bitsOf(a)) > int(ptx::bitsOf(b)) ? a : b; };
        return int(ptx::bitsOf(acrossBlock(ptx::floatOf(latest + 1), later))) - 1;
    }
};

/// Reads a column of so many rows, of which those past `rows` are zero.
template <int Count>
PGF_DEVICE void readColumn(float (&column)[Count], const Operand& operand, int64 row, int64 at, int rows) {
    Cursor cursor;
    cursor.start(operand, row, at, rows);
    PGF_UNROLLED(i, Count) {
        Jet x = {};
        cursor.read(i, x);
        column[i] = x.value();
    }
}

/// What a thread reads for its steps of a chunk.
struct ChunkInputs {
    float delta[WarpSteps], slope[WarpSteps], later[WarpSteps], u[WarpSteps], b[WarpSteps], remaining;

    PGF_DEVICE void read(const TracesLaunch& launch, const Place& place, int64 coupling, int chunk) {
        const DiagonalScanArgs& scan = launch.args.scan;
        int step = chunk * ChunkSteps + place.warp * WarpSteps, rows = scan.steps - step;
        int64 row = int64(place.sequence) * scan.steps + step;
        remaining = number(launch.remaining, launch.chunkRow(place.sequence, chunk + 1), place.channel);
        readColumn(delta, launch.steps, row, place.channel, rows);
        readColumn(slope, launch.steps, row, int64(scan.channels) + place.channel, rows);
        readColumn(later, launch.steps, row, 2 * int64(scan.channels) + place.channel, rows);
        readColumn(u, scan.u, row, place.channel, rows);
        readColumn(b, scan.b, row, coupling, rows);
    }
};

/// The product of a block's 64 derivatives with 256 columns of X. A warp has 4 channels, by Delta and by B, and a lane
/// every 32nd column.
struct Product {
    static constexpr int Channels = WarpSize / Warps, Columns = FlatThreads / WarpSize;

    struct Shared {
        Quad weights[ChunkSteps][2][Warps];

        /// A lane's columns lie in two quads.
        Quad x[ChunkSteps][Columns / 4][WarpSize];
    };

    float sums[2][Channels][Columns], ahead[ChunkSteps];

    /// Asks for the column of a chunk that this thread will stage.
    PGF_DEVICE void read(const ScanTracesArgs& args, const Place& place, int chunk) {
        int thread = ptx::thread(), quad = thread / 4;
        int column = ptx::blockY() * FlatThreads + (quad / WarpSize * 4 + thread % 4) * WarpSize + quad % WarpSize;
        int steps = column < args.columns ? args.scan.steps - chunk * ChunkSteps : 0;
        readColumn(ahead, args.x, int64(place.sequence) * args.scan.steps + chunk * ChunkSteps, column, steps);
    }

    PGF_DEVICE void stage(Shared& shared) const {
        PGF_UNROLLED(t, ChunkSteps)
            ((float*)shared.x[t])[ptx::thread()] = ahead[t];
    }

    PGF_DEVICE void multiply(const Shared& shared, const Place& place, int first, int end) {
#pragma unroll 4
        for (int t = first; t < end; t++) {
            Quad weights[2] = {shared.weights[t][0][place.warp], shared.weights[t][1][place.warp]};
            PGF_UNROLLED(quad, Columns / 4) {
                Quad x = shared.x[t][quad][place.lane];
                PGF_UNROLLED(row, 2 * Channels) {
                    PGF_UNROLLED(i, 4)
                        sums[row / Channels][row % Channels][4 * quad + i] +=
                            weights[row / Channels].at[row % Channels] * x.at[i];
                }
            }
        }
    }

    /// Moves the sums into the results, so that their error does not grow with the steps.
    PGF_DEVICE void setAside(const ScanTracesArgs& args, const Place& place, bool adds) {
        PGF_UNROLLED(row, 2 * Channels) {
            int channel = place.firstChannel + place.warp * Channels + row % Channels;
            int column = ptx::blockY() * FlatThreads + place.lane;
            int columns = channel < args.scan.channels ? args.columns - column : 0;
            const Operand& traces = row < Channels ? args.byDeltaWeight : args.byBWeight;
            float* target = &traces.element(
                0, traces.offset(place.sequence, args.scan.stateColumn(place.state, channel) * args.columns + column));
            float(&own)[Columns] = sums[row / Channels][row % Channels];
            PGF_UNROLLED(i, Columns)
                own[i] += adds && i * WarpSize < columns ? target[i * WarpSize] : 0;
            PGF_UNROLLED(i, Columns) {
                if (i * WarpSize < columns)
                    target[i * WarpSize] = own[i];
                own[i] = 0;
            }
        }
    }
};

/// Writes the tile's decay, and returns what it leaves of the first state.
PGF_DEVICE float decayFirstState(const TracesLaunch& launch, const Place& place, bool remembers, bool writes) {
    const DiagonalScanArgs& scan = launch.args.scan;
    int64 column = scan.stateColumn(place.state, place.channel);
    float exponent = place.rate * number(launch.remaining, launch.chunkRow(place.sequence, 0), place.channel);
    float decay = remembers ? curve::exp(exponent).value : 0;
    bool weak = remembers && ptx::abs(exponent) < 1;
    if (writes) {
        put(launch.args.decay, place.sequence, column, weak ? 1 : decay);
        put(launch.args.decay, place.sequence, scan.stateSize() + column, weak ? Series(exponent).phi1 * exponent : 0);
    }
    return remembers ? decay * number(scan.stateIn, place.sequence, column) : 0;
}

template <bool WithProduct>
PGF_DEVICE void traceBlock(const TracesLaunch& launch, Product::Shared* shared) {
    __shared__ float ofWarp[Warps][WarpSize];
    const ScanTracesArgs& args = launch.args;
    const DiagonalScanArgs& scan = args.scan;
    Place place(scan);
    int forgotten = place.forgotten(launch), start = forgotten < 0 ? 0 : forgotten, first = start / ChunkSteps;
    int64 coupling = firstCoupling(scan, place.channel) + place.state;
    bool writes = place.active && place.warp == 0 && ptx::blockY() == 0;

    // The state before the chunk, decayed to the end of the tile. The other sums are of this warp's steps.
    Total<float> state = {decayFirstState(launch, place, forgotten < 0, writes), 0};
    Total<float> byRate = {}, byDelta = {}, byB = {};
    ChunkInputs inputs;
    Product product = {};
    inputs.read(launch, place, coupling, first);
    if constexpr (WithProduct)
        product.read(args, place, first);
#pragma unroll 1
    for (int chunk = first; chunk < launch.chunks; chunk++) {
        Exponential e[WarpSteps];
        float u[WarpSteps], drives = 0;
        PGF_UNROLLED(i, WarpSteps) {
            float exponent = place.rate * (inputs.remaining + inputs.later[i]);
            bool counts = chunk * ChunkSteps + place.warp * WarpSteps + i >= start;
            u[i] = counts ? ptx::ex2(exponent * Log2E) * inputs.u[i] : 0;
            e[i] = Exponential::toFirstOrder(inputs.delta[i] * place.rate);
            drives += StepPartials(scan.rule(), inputs.delta[i], place.rate, e[i], 0, 0).gain * u[i] * inputs.b[i];
        }
        ofWarp[place.warp][place.lane] = drives;
        ptx::barrier();
        float earlier = 0, all = 0, sums[3] = {};
        PGF_UNROLLED(warp, Warps) {
            earlier = warp == place.warp ? all : earlier;
            all += ofWarp[warp][place.lane];
        }
        PGF_UNROLLED(i, WarpSteps) {
            float input = u[i] * inputs.b[i], decayed = state.high + (state.low + earlier);
            StepPartials step(scan.rule(), inputs.delta[i], place.rate, e[i], decayed, input);
            float deltaWeight = step.byDelta.slope * inputs.slope[i], bWeight = step.gain * u[i];
            earlier += step.gain * input;
            sums[0] += step.byRate.slope, sums[1] += deltaWeight, sums[2] += bWeight;
            if constexpr (WithProduct) {
                ((float*)shared->weights[place.warp * WarpSteps + i][0])[place.lane] = deltaWeight;
                ((float*)shared->weights[place.warp * WarpSteps + i][1])[place.lane] = bWeight;
            }
        }
        state.add(all), byRate.add(sums[0]), byDelta.add(sums[1]), byB.add(sums[2]);
        if constexpr (WithProduct)
            product.stage(*shared);
        ptx::barrier();
        bool isLast = chunk == launch.chunks - 1;
        if (!isLast)
            inputs.read(launch, place, coupling, chunk + 1);
        if constexpr (WithProduct) {
            if (!isLast)
                product.read(args, place, chunk + 1);
            if (place.firstChannel + place.warp * Product::Channels < scan.channels) {
                product.multiply(*shared, place, chunk == first ? start % ChunkSteps : 0,
                                 lesser(ChunkSteps, scan.steps - chunk * ChunkSteps));
                constexpr int RoundChunks = tuning::RoundDepth / ChunkSteps;
                if (isLast || (chunk - first) % RoundChunks == RoundChunks - 1)
                    product.setAside(args, place, chunk - first >= RoundChunks);
            }
        }
    }
    auto write = [&](const Operand& traces, Total<float> own) {
        ofWarp[place.warp][place.lane] = own.rounded();
        ptx::barrier();
        float sum = 0;
        PGF_UNROLLED(warp, Warps)
            sum += ofWarp[warp][place.lane];
        if (writes)
            put(traces, place.sequence, scan.stateColumn(place.state, place.channel), sum);
        ptx::barrier();
    };
    write(args.byRate, byRate), write(args.byDeltaBias, byDelta), write(args.byBBias, byB);
}

PGF_KERNEL(FlatThreads) scan_traces(TracesLaunch launch) { traceBlock<false>(launch, nullptr); }

/// The grid's y runs over the columns of X, a block's worth at a time.
PGF_KERNEL(FlatThreads) scan_weight_traces(TracesLaunch launch) {
    __shared__ Product::Shared shared;
    traceBlock<true>(launch, &shared);
}
