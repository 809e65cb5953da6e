using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Cpu.Scans;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Online;

/// <summary>The Hessian's diagonal for one block of channels. Threads share out the blocks.</summary>
internal readonly unsafe struct ScanCurvature<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private const int CyclesPerUpdate = 48;
    private const int Derivatives = ScanCurvatureArgs.Derivatives;

    private readonly ScanCurvatureArgs* _args;
    private readonly ChannelBlock<TLanes> _block;
    private readonly CurvatureStep<TLanes>* _steps;
    private readonly StepCurves<TLanes>* _curves;
    private readonly StateCurvature<TLanes>.Terms* _terms;
    private readonly StateCurvature<TLanes>* _states;

    /// <summary>The sums for the bias and for the skip.</summary>
    private readonly Pair<TLanes>* _sums;

    private ScanCurvature(ScanCurvatureArgs* args, ChannelRange range, byte* scratch)
    {
        _args = args;
        _block = new(&args->Scan, range);
        _steps = (CurvatureStep<TLanes>*)scratch;
        _curves = (StepCurves<TLanes>*)(_steps + Chunks.Length);
        _terms = (StateCurvature<TLanes>.Terms*)(_curves + Chunks.Length);
        _sums = (Pair<TLanes>*)(_terms + Chunks.Length);
        _states = (StateCurvature<TLanes>*)(_sums + 2);
    }

    private DiagonalScanArgs* Scan => &_args->Scan;

    public static void Run(Workers workers, ScanCurvatureArgs args) => workers.For(
        new ChannelStrips(args.Scan, TLanes.Count).Count,
        (long)args.Scan.Steps * (args.Scan.States + 1) * CyclesPerUpdate,
        &args,
        &Blocks);

    private static void Blocks(ScanCurvatureArgs* args, int first, int end)
    {
        var strips = new ChannelStrips(args->Scan, TLanes.Count);
        int stepBytes =
            sizeof(CurvatureStep<TLanes>) + sizeof(StepCurves<TLanes>) + sizeof(StateCurvature<TLanes>.Terms);
        long stateBytes = (long)args->Scan.States * sizeof(StateCurvature<TLanes>);
        byte* scratch = ThreadScratch.Get<byte>((Chunks.Length * stepBytes) + (2 * sizeof(Pair<TLanes>)) + stateBytes);
        for (int block = first; block < end; block++)
        {
            if (strips[block] is { Count: > 0 } range)
                new ScanCurvature<TLanes>(args, range, scratch).Run();
        }
    }

    [MethodImpl(Jit.Loop)]
    private void Run()
    {
        Begin();
        for (int start = 0, length; start < Scan->Steps; start += length)
        {
            int* reset = _block.Reset == null ? null : _block.Reset + start;
            length = Chunks.StretchEnd(reset, 0, Math.Min(Chunks.Length, Scan->Steps - start));
            var stretch = new StateCurvature<TLanes>.Stretch
            {
                Steps = _steps,
                Length = length,
                Curves = _curves,
                Terms = _terms,
                BStride = Scan->B.Stride,
                CStride = Scan->C.Stride,
            };
            ReadSteps(start, &stretch);
            for (int state = 0; state < Scan->States; state++)
            {
                if (Chunks.IsReset(reset, 0))
                    _states[state].Forget();
                stretch.B = _block.Coupling(&Scan->B, start, state);
                stretch.C = _block.Coupling(&Scan->C, start, state);
                _states[state].Advance(Scan->Discretization, &stretch);
            }

            SumSteps(length);
        }

        End();
    }

    [MethodImpl(Jit.Loop)]
    private void Begin()
    {
        long states = Scan->States;
        _sums[0] = _sums[1] = default;
        for (int index = 0; index < states; index++)
        {
            var state = _states + index;
            state->Rate = _block.Read(&Scan->A, index);
            state->RateSlope = _args->ByLogRate ? state->Rate : TLanes.Splat(1);
            state->RateBend = _args->ByLogRate ? state->Rate : default;
            state->Sum = default;
            state->Numbers[0] = new(_block.Read(&Scan->StateIn, index), _block.Read(&Scan->StateIn, states + index));
            for (int derivative = 0; derivative < Derivatives; derivative++)
            {
                state->Numbers[1 + derivative] = new(
                    _block.Read(&_args->DerivativesIn, (derivative * states) + index),
                    _block.Read(&_args->DerivativesIn, ((Derivatives + derivative) * states) + index));
            }
        }
    }

    [MethodImpl(Jit.Loop)]
    private void ReadSteps(int start, StateCurvature<TLanes>.Stretch* stretch)
    {
        DiagonalScanArgs* scan = Scan;
        var bias = _block.Read(&scan->DeltaBias, 0);
        for (int t = 0; t < stretch->Length; t++)
        {
            var raw = _block.AtStep(&scan->Delta, start + t) + bias;
            var delta = scan->Softplus ? Activations.Softplus.At(raw) : Functions.Identity.At(raw);
            var gate = scan->Gate.IsPresent
                ? Activations.Silu.At(_block.AtStep(&scan->Gate, start + t)).Value
                : TLanes.Splat(1);
            var step = _steps + t;
            (step->Delta, step->DeltaSlope, step->DeltaBend) = (delta.Value, delta.First, delta.Second);
            step->U = _block.AtStep(&scan->U, start + t);
            step->Slope = _block.AtStep(&_args->Slope, start + t) * gate;
            step->Bend = _block.AtStep(&_args->Bend, start + t) * gate * gate;
            step->ByBias = step->ByBiasTwice = default;
            stretch->Span += TLanes.Abs(delta.Value);
            stretch->Greatest = TLanes.Max(stretch->Greatest, TLanes.Abs(delta.Value));
        }
    }

    [MethodImpl(Jit.Loop)]
    private void SumSteps(int length)
    {
        TLanes bias = _sums[0].Low, skip = _sums[1].Low;
        for (CurvatureStep<TLanes>* step = _steps, end = step + length; step < end; step++)
        {
            bias += step->SecondDerivative(step->ByBias, step->ByBiasTwice);
            skip = TLanes.Fma(step->Bend * step->U, step->U, skip);
        }

        _sums[0] = Pair<TLanes>.Sum(_sums[0].High, bias);
        _sums[1] = Pair<TLanes>.Sum(_sums[1].High, skip);
    }

    [MethodImpl(Jit.Loop)]
    private void End()
    {
        long states = Scan->States;
        for (int index = 0; index < states + 2; index++)
        {
            var sum = index < states ? _states[index].Sum : _sums[index - states];
            _block.Write(&_args->Sums, index, _block.Read(&_args->Sums, index) + sum.High);
            for (int derivative = 0; derivative < Derivatives && index < states; derivative++)
            {
                var number = _states[index].Numbers[1 + derivative];
                _block.Write(&_args->DerivativesOut, (derivative * states) + index, number.High);
                _block.Write(&_args->DerivativesOut, ((Derivatives + derivative) * states) + index, number.Low);
            }
        }
    }
}
