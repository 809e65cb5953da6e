using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Cpu.Scans;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Online;

/// <summary>
/// The traces of one state of one strip. For each step it finds the last state's derivatives by that step's Delta and
/// B. Their sums are the traces of the biases, and their products with X those of the projections.
/// </summary>
internal readonly unsafe struct StateTraces<TLanes>(
    ScanTracesArgs* args, TraceLayout<TLanes>* layout, int strip, int state, TLanes* scratch)
    where TLanes : unmanaged, ILanes<TLanes>
{
    private const int Blocks = TraceLayout<TLanes>.Blocks;

    /// <summary>Steps in one product: their derivatives and a panel of X share the first-level cache.</summary>
    private const int PassSteps = 128;

    private readonly ChannelRange _range = layout->Strips[strip];

    /// <summary><c>[pass steps, blocks]</c> by Delta, and then the same by B.</summary>
    private readonly TLanes* _weights = scratch;
    private readonly Sums* _sums = (Sums*)(scratch + (2 * PassSteps * Blocks));

    /// <summary>The registers of scratch that it takes.</summary>
    public static int Size => (2 * PassSteps * Blocks)
        + (((Blocks * sizeof(Sums)) + (Chunks.Length * sizeof(StepCurves<TLanes>))) / sizeof(TLanes));

    private DiagonalScanArgs* Scan => &args->Scan;

    [MethodImpl(Jit.Loop)]
    public void Run()
    {
        int blocks = Panels<TLanes>.Vectors(_range.Count), forgotten = layout->Starts(strip)[state];
        for (int block = 0; block < blocks; block++)
            Begin(block, remembers: forgotten < 0);
        for (int first = Math.Max(0, forgotten), start = first, end; start < Scan->Steps; start = end)
        {
            end = Math.Min(Scan->Steps, start + PassSteps);
            for (int block = 0; block < blocks; block++)
            {
                for (int step = start; step < end; step += Chunks.Length)
                    Weigh(block, step, Math.Min(end, step + Chunks.Length), _weights + ((step - start) * Blocks));
            }

            Multiply(_weights, &args->ByDeltaWeight, start, end, adds: start > first);
            Multiply(_weights + (PassSteps * Blocks), &args->ByBWeight, start, end, adds: start > first);
        }

        for (int block = 0; block < blocks; block++)
        {
            var channels = ChannelBlock<TLanes>.Of(Scan, _range, block);
            channels.Write(&args->ByRate, state, _sums[block].ByRate.High);
            channels.Write(&args->ByDeltaBias, state, _sums[block].ByDelta.High);
            channels.Write(&args->ByBBias, state, _sums[block].ByB.High);
        }
    }

    /// <summary>Writes the tile's decay, and starts the sums from what it leaves of the first state.</summary>
    [MethodImpl(Jit.Loop)]
    private void Begin(int block, bool remembers)
    {
        var channels = ChannelBlock<TLanes>.Of(Scan, _range, block);
        TLanes high = default, low = default;
        _sums[block] = default;
        if (remembers)
        {
            var exponent = channels.Read(&Scan->A, state) * layout->Steps(strip, block)[-1].Remaining;
            var decay = Elementary<TLanes>.Flush(Elementary<TLanes>.Exp(exponent, out var minusOne));
            var half = TLanes.Splat(-Elementary<TLanes>.Ln2);
            high = TLanes.IfLess(exponent, half, decay, TLanes.Splat(1));
            low = TLanes.IfLess(exponent, half, default, minusOne);
            _sums[block].State = new(Elementary<TLanes>.Flush(decay * channels.Read(&Scan->StateIn, state)));
        }

        channels.Write(&args->Decay, state, high);
        channels.Write(&args->Decay, Scan->States + state, low);
    }

    [MethodImpl(Jit.Inline)]
    private void Weigh(int block, int start, int end, TLanes* weights)
    {
        var channels = ChannelBlock<TLanes>.Of(Scan, _range, block);
        var chunk = new Chunk
        {
            Rate = channels.Read(&Scan->A, state),
            Steps = layout->Steps(strip, block) + start,
            Length = end - start,
            B = channels.Coupling(&Scan->B, start, state),
            BStride = Scan->B.Stride,
            Weights = weights + block,
            Sums = _sums + block,
            Curves = (StepCurves<TLanes>*)(_sums + Blocks),
        };
        if (Scan->Discretization == Discretization.Euler)
            chunk.Weigh<Off, Off>();
        else if (Scan->Discretization == Discretization.Zoh)
            chunk.Weigh<On, On>();
        else
            chunk.Weigh<On, Off>();
    }

    [MethodImpl(Jit.Loop)]
    private void Multiply(TLanes* weights, Operand* traces, int start, int end, bool adds)
    {
        var product = ScanTraces<TLanes>.ProductWithX(args, _range.Sequence);
        long rowBytes = (long)args->Columns * TLanes.ElementSize;
        var tile = new MicroTile<TLanes>
        {
            RowCount = _range.Count,
            Depth = end - start,
            Left = (byte*)weights,
            LeftRowStep = TLanes.ElementSize,
            LeftDepthStep = Blocks * sizeof(TLanes),
            AddendStride = rowBytes,
            Y = (byte*)traces->Planes[0] + (_range.Sequence * traces->Stride)
                + ((((long)state * Scan->Channels) + _range.First) * rowBytes),
            YStride = rowBytes,
        };
        for (int panel = 0; panel < Panels<TLanes>.Count(args->Columns); panel++)
        {
            tile.Columns = Panels<TLanes>.ColumnsOf(panel, args->Columns);
            tile.Panel = Panels<TLanes>.Find(layout->Panels(_range.Sequence), &product, panel, start);
            tile.Addend = adds ? tile.Y : null;
            tile.Run();
            tile.Y += tile.Columns * TLanes.ElementSize;
        }
    }

    /// <summary>A block's sums over the steps so far. A chunk is added up plainly, and then joins its pair.</summary>
    private struct Sums
    {
        /// <summary>The state, decayed to the end of the tile.</summary>
        public Pair<TLanes> State;
        public Pair<TLanes> ByRate;
        public Pair<TLanes> ByDelta;
        public Pair<TLanes> ByB;
    }

    /// <summary>The inner loop: one block over one chunk.</summary>
    private struct Chunk
    {
        public TLanes Rate;
        public TraceStep<TLanes>* Steps;
        public int Length;
        public byte* B;
        public long BStride;
        public TLanes* Weights;
        public Sums* Sums;
        public StepCurves<TLanes>* Curves;

        [MethodImpl(Jit.Loop)]
        public readonly void Weigh<TGain, THeld>()
            where TGain : struct, ISwitch
            where THeld : struct, ISwitch
        {
            TLanes rate = Rate, greatest = default;
            TLanes* weights = Weights;
            for (TraceStep<TLanes>* step = Steps, end = step + Length; step < end; step++, weights += Blocks)
            {
                *weights = Elementary<TLanes>.Flush(Elementary<TLanes>.Exp(step->Remaining * rate)) * step->U;
                greatest = TLanes.Max(greatest, TLanes.Abs(step->Delta));
            }

            int stride = sizeof(TraceStep<TLanes>);
            if (typeof(TGain) == typeof(On))
                StepCurves<TLanes>.Fill<On, Off>(Curves, Length, &Steps->Delta, stride, rate, greatest);
            Sum<TGain, THeld>();
        }

        /// <summary>Each step's first weight holds u, decayed to the end of the tile.</summary>
        [MethodImpl(Jit.Loop)]
        private readonly void Sum<TGain, THeld>()
            where TGain : struct, ISwitch
            where THeld : struct, ISwitch
        {
            TLanes rate = Rate;
            var curves = Curves;
            Sums* sums = Sums;
            TLanes h = sums->State.Low, byRate = sums->ByRate.Low, byDelta = sums->ByDelta.Low, byB = sums->ByB.Low;
            byte* coupling = B;
            var weights = Weights;
            for (TraceStep<TLanes>* step = Steps, end = step + Length; step < end;
                step++, curves++, weights += Blocks, coupling += BStride)
            {
                TLanes u = *weights, input = u * TLanes.Broadcast(coupling), decayed = sums->State.High + h;
                var partials = StepPartials<TLanes>.Of<TGain, THeld>(step->Delta, rate, curves, decayed, input);
                h = TLanes.Fma(partials.Gain, input, h);
                byRate += partials.ByRate;
                byDelta += *weights = Elementary<TLanes>.Flush(partials.ByDelta * step->Slope);
                byB += weights[PassSteps * Blocks] = Elementary<TLanes>.Flush(partials.Gain * u);
            }

            sums->State = Pair<TLanes>.Sum(sums->State.High, h);
            sums->ByRate = Pair<TLanes>.Sum(sums->ByRate.High, byRate);
            sums->ByDelta = Pair<TLanes>.Sum(sums->ByDelta.High, byDelta);
            sums->ByB = Pair<TLanes>.Sum(sums->ByB.High, byB);
        }
    }
}
