using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>
/// The causal convolution. An item is one sequence's block of channels, which is first copied to scratch.
/// </summary>
internal readonly unsafe struct Convolve : IKernel<ConvolveArgs>
{
    public static void Forward<TJet, TLanes>(Workers workers, ConvolveArgs* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> =>
        workers.For(
            args->Batch * Block<TJet, TLanes>.PerSequence(args), 40L * args->Steps, args, &Block<TJet, TLanes>.Forward);

    public static void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<ConvolveArgs>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> => workers.For(
            call->Args.Batch * Block<TJet, TLanes>.PerSequence(&call->Args), 80L * call->Args.Steps, call,
            &Block<TJet, TLanes>.Adjoint);

    /// <summary>A block's columns: the weights, and the inputs with the state in front of them.</summary>
    private struct Block<TJet, TLanes>
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        private readonly ConvolveArgs* _args;
        private readonly long _sequence;
        private readonly long _column;
        private readonly int _count;
        private readonly int _window;
        private readonly int* _reset;
        private readonly TJet* _bias;
        private readonly TJet* _weights;
        private readonly TJet* _inputs;

        /// <summary>The first input that the tile's last step can see: those before a reset count as zero.</summary>
        private int _visible;

        private Block(ConvolveArgs* args, int item, TJet* scratch)
        {
            _args = args;
            (_sequence, int block) = Math.DivRem(item, PerSequence(args));
            _column = (long)block * sizeof(TLanes);
            _count = args->Channels - (block * TLanes.Count);
            _window = args->Taps - 1;
            _reset = args->Reset == 0 ? null : (int*)args->Reset + (_sequence * args->Steps);
            _bias = scratch;
            _weights = scratch + 1;
            _inputs = _weights + args->Taps;
            Read(&args->Bias, _bias, 1);
            Read(&args->Weight, _weights, args->Taps);
            Read(&args->StateIn, _inputs, _window);
            Columns<TJet, TLanes>.Read(
                &args->X, StepOffset(&args->X), args->X.Stride, _count, _inputs + _window, args->Steps);
        }

        public static int PerSequence(ConvolveArgs* args) => (args->Channels + TLanes.Count - 1) / TLanes.Count;

        public static void Forward(ConvolveArgs* args, int first, int end)
        {
            var scratch = ThreadScratch.Get<TJet>(Size(args));
            for (int item = first; item < end; item++)
            {
                var block = new Block<TJet, TLanes>(args, item, scratch);
                if (args->Silu)
                    block.Outputs<Activations.Silu>();
                else
                    block.Outputs<Functions.Identity>();
                block.ClearHidden(block._inputs + args->Steps);
                Columns<TJet, TLanes>.Write(
                    &args->StateOut, block.SequenceOffset(&args->StateOut), block.RowBytes, block._count,
                    block._inputs + args->Steps, block._window);
            }
        }

        public static void Adjoint(AdjointCall<ConvolveArgs>* call, int first, int end)
        {
            ConvolveArgs* args = &call->Args, cotangents = &call->Cotangents;
            var scratch = ThreadScratch.Get<TJet>(2 * Size(args));
            for (int item = first; item < end; item++)
                new Block<TJet, TLanes>(args, item, scratch).Backward(cotangents, scratch + Size(args));
        }

        private readonly long RowBytes => (long)_args->Channels * TLanes.ElementSize;

        private static int Size(ConvolveArgs* args) => (2 * args->Taps) + args->Steps;

        [MethodImpl(Jit.Loop)]
        private void Outputs<TFunction>()
            where TFunction : struct, IFunction
        {
            var y = _args->Y;
            long at = StepOffset(&y);
            int visible = 0;
            for (int t = 0, steps = _args->Steps; t < steps; t++, at += y.Stride)
            {
                var sum = Sum(t, ref visible);
                Planes<TJet, TLanes>.Store(&y, at, _count, TFunction.At(TJet.Value(sum)).Of(sum));
            }

            _visible = visible;
        }

        private void Backward(ConvolveArgs* cotangents, TJet* scratch)
        {
            int steps = _args->Steps;
            TJet* dBias = scratch, dWeights = scratch + 1, dInputs = dWeights + _args->Taps;
            new Span<TJet>(scratch, Size(_args)).Clear();
            if (_args->Silu)
                Scatter<Activations.Silu>(&cotangents->Y, dBias, dWeights, dInputs);
            else
                Scatter<Functions.Identity>(&cotangents->Y, dBias, dWeights, dInputs);

            // The inputs have served, so their place takes the cotangent of the state that was handed on.
            Read(&cotangents->StateOut, _inputs, _window);
            ClearHidden(_inputs);
            for (int k = 0; k < _window; k++)
                dInputs[steps + k] += _inputs[k];

            Columns<TJet, TLanes>.Add(&cotangents->Bias, SequenceOffset(&cotangents->Bias), 0, _count, dBias, 1);
            Columns<TJet, TLanes>.Add(
                &cotangents->Weight, SequenceOffset(&cotangents->Weight), RowBytes, _count, dWeights, _args->Taps);
            Columns<TJet, TLanes>.Write(
                &cotangents->StateIn, SequenceOffset(&cotangents->StateIn), RowBytes, _count, dInputs, _window);
            Columns<TJet, TLanes>.Add(
                &cotangents->X, StepOffset(&cotangents->X), cotangents->X.Stride, _count, dInputs + _window, steps);
        }

        [MethodImpl(Jit.Loop)]
        private void Scatter<TFunction>(Operand* dy, TJet* dBias, TJet* dWeights, TJet* dInputs)
            where TFunction : struct, IFunction
        {
            long at = StepOffset(dy);
            int visible = 0;
            for (int t = 0, steps = _args->Steps; t < steps; t++, at += dy->Stride)
            {
                var sum = Sum(t, ref visible);
                var dSum = Planes<TJet, TLanes>.Load(dy, at, _count) * TFunction.At(TJet.Value(sum)).SlopeOf(sum);
                *dBias += dSum;
                for (int k = Math.Max(0, visible - t); k <= _window; k++)
                {
                    dWeights[k] = TJet.Fma(dSum, _inputs[t + k], dWeights[k]);
                    dInputs[t + k] = TJet.Fma(dSum, _weights[k], dInputs[t + k]);
                }
            }

            _visible = visible;
        }

        [MethodImpl(Jit.Inline)]
        private readonly TJet Sum(int t, ref int visible)
        {
            if (_reset != null && _reset[t] != 0)
                visible = t + _window;
            var sum = *_bias;
            for (int k = Math.Max(0, visible - t); k <= _window; k++)
                sum = TJet.Fma(_weights[k], _inputs[t + k], sum);
            return sum;
        }

        /// <summary>Clears the part of the outgoing window that lies before the last reset.</summary>
        private readonly void ClearHidden(TJet* window) =>
            new Span<TJet>(window, Math.Max(0, _visible - _args->Steps)).Clear();

        private readonly void Read(Operand* source, TJet* column, int rows) =>
            Columns<TJet, TLanes>.Read(source, SequenceOffset(source), RowBytes, _count, column, rows);

        private readonly long SequenceOffset(Operand* operand) => (_sequence * operand->Stride) + _column;

        private readonly long StepOffset(Operand* operand) => (_sequence * _args->Steps * operand->Stride) + _column;
    }
}
