using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using Pgf.Native.Cpu;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Cli.Experiments.Baselines;

/// <summary>
/// Backpropagation through time. It stores each step of a segment and the state at each segment's start, so with one
/// segment it stores everything and computes nothing twice. Lanes run over channels, and a step's states are laid out
/// <c>[width / lanes, states, lanes]</c>.
/// </summary>
internal sealed unsafe class Backpropagation<TLanes> : DenseLayer
    where TLanes : unmanaged, ILanes<TLanes>
{
    private readonly int _segment, _stateSize;
    private readonly float* _projected, _readOuts, _history, _output;
    private readonly float* _dProjected, _dState, _dInput, _dWeight, _dBias, _dSkip;

    /// <summary>Sums that are still spread over the lanes: one for each state, or for the scale just one.</summary>
    private readonly TLanes* _dWrite, _dRead, _dLogRates, _dScale;
    private readonly TensorSet _gradient = new();

    public Backpropagation(LayerProblem problem, int segment)
        : base(problem)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(Width % TLanes.Count, 0);
        (_segment, _stateSize) = (segment, Width * States);
        _projected = Allocate((long)segment * Columns);
        _readOuts = Allocate((long)segment * Width);
        _history = Allocate((segment + 1L) * _stateSize);
        _output = Allocate(problem.Input.Count);
        _dProjected = Allocate((long)segment * Columns);
        _dState = Zeros(_stateSize);
        _dInput = Result("u", problem.Length, Width);
        _dWeight = Zeros(Columns * Width);
        _dBias = Zeros(Columns);
        _dSkip = Result("D", Width);
        _dWrite = (TLanes*)Zeros(((3 * States) + 1) * TLanes.Count);
        _dRead = _dWrite + States;
        _dLogRates = _dRead + States;
        _dScale = _dLogRates + States;
    }

    public override TensorSet Gradient()
    {
        int segments = (Problem.Length + _segment - 1) / _segment;
        float* starts = Allocate((segments + 1L) * _stateSize), initial = EstimateState();
        for (int index = 0; index < _stateSize; index++)
            starts[Place(index)] = initial[index];
        Span<float> State(float* states, int index) => new(states + ((long)index * _stateSize), _stateSize);
        int StepsOf(int segment) => Math.Min(_segment, Problem.Length - (segment * _segment));
        void Run(int segment)
        {
            State(starts, segment).CopyTo(State(_history, 0));
            Project(segment * _segment, StepsOf(segment), _projected);
            for (int step = 0; step < StepsOf(segment); step++)
                Advance(step, (((long)segment * _segment) + step) * Width);
            State(_history, StepsOf(segment)).CopyTo(State(starts, segment + 1));
        }

        for (int segment = 0; segment < segments - 1; segment++)
            Run(segment);
        for (int segment = segments - 1; segment >= 0; segment--)
        {
            Run(segment);
            for (int step = StepsOf(segment) - 1; step >= 0; step--)
                Retreat(step, (((long)segment * _segment) + step) * Width);
            long offset = (long)segment * _segment * Width;
            PullLinear(StepsOf(segment), Width, Columns, offset, Weight, _dProjected, _dWeight, _dBias);
        }

        for (int index = 0; index < _stateSize; index++)
            initial[index] = _dState[Place(index)];
        float* dEstimator = Result("init_estimator.weight", _stateSize, Window);
        PullLinear(1, Window, _stateSize, 0, Estimator, initial, dEstimator, Result("init_estimator.bias", _stateSize));
        return Collect();
    }

    [MethodImpl(Jit.Inline)]
    private static TLanes Load(float* source) => TLanes.Load((byte*)source);

    [MethodImpl(Jit.Inline)]
    private static TLanes Repeat(float* element) => TLanes.Broadcast((byte*)element);

    [MethodImpl(Jit.Inline)]
    private static void Store(float* target, TLanes x) => TLanes.Store((byte*)target, x);

    /// <summary>Stores the sum of the lanes, and clears them.</summary>
    [MethodImpl(Jit.Inline)]
    private static void Total(float* target, TLanes* parts)
    {
        *parts = TLanes.Sum(*parts);
        *target = *(float*)parts;
        *parts = default;
    }

    /// <summary>Where an element of a <c>[width, states]</c> tensor lies among a step's states.</summary>
    private int Place(int index)
    {
        var (channel, state) = Math.DivRem(index, States);
        return (((channel / TLanes.Count * States) + state) * TLanes.Count) + (channel % TLanes.Count);
    }

    private float* Result(string name, params ReadOnlySpan<long> shape) =>
        Pin(_gradient[name] = TensorData.Zeros(ElementType.Float32, shape));

    /// <summary>Takes a step of the segment, whose input begins at an offset in the sequence.</summary>
    [MethodImpl(Jit.Loop)]
    private void Advance(long step, long offset)
    {
        float* row = _projected + (step * Columns), b = row + Width, c = b + States, rates = Rates;
        TLanes* before = (TLanes*)(_history + (step * _stateSize)), after = (TLanes*)((float*)before + _stateSize);
        for (int channel = 0, states = States; channel < Width; channel += TLanes.Count)
        {
            TLanes u = Load(Input + offset + channel), delta = Activations.Softplus.At(Load(row + channel)).Value;
            var sum = Load(Skip + channel) * u;
            for (int state = 0; state < states; state++)
            {
                TLanes z = delta * Repeat(rates + state), decay = Elementary<TLanes>.Exp(z);
                var gain = Phi1<TLanes>.Anywhere(z, decay, order: 0).Value;
                var h = TLanes.Fma(decay, *before++, gain * Repeat(b + state) * u);
                sum = TLanes.Fma(Repeat(c + state), h, sum);
                *after++ = h;
            }

            Store(_readOuts + (step * Width) + channel, sum);
            Store(_output + offset + channel, Activations.Softplus.At(sum).Value * TLanes.Splat(Scale));
        }
    }

    [MethodImpl(Jit.Loop)]
    private void Retreat(long step, long offset)
    {
        float* row = _projected + (step * Columns), b = row + Width, c = b + States;
        float* dRow = _dProjected + (step * Columns), rates = Rates;
        TLanes* before = (TLanes*)(_history + (step * _stateSize)), after = (TLanes*)((float*)before + _stateSize);
        TLanes* dh = (TLanes*)_dState;
        for (int channel = 0, states = States; channel < Width; channel += TLanes.Count)
        {
            var delta = Activations.Softplus.At(Load(row + channel));
            var output = Activations.Softplus.At(Load(_readOuts + (step * Width) + channel));
            TLanes u = Load(Input + offset + channel), g = Load(Cotangent + offset + channel);
            TLanes dSum = g * TLanes.Splat(Scale) * output.First, du = dSum * Load(Skip + channel), dDelta = default;
            *_dScale = TLanes.Fma(g, output.Value, *_dScale);
            Store(_dSkip + channel, TLanes.Fma(dSum, u, Load(_dSkip + channel)));
            for (int state = 0; state < states; state++)
            {
                TLanes rate = Repeat(rates + state), write = Repeat(b + state), z = delta.Value * rate;
                TLanes decay = Elementary<TLanes>.Exp(z);
                var gain = Phi1<TLanes>.Anywhere(z, decay, order: 1);
                TLanes total = TLanes.Fma(dSum, Repeat(c + state), *dh), dDrive = total * gain.Value;
                var dz = total * TLanes.Fma(decay, *before++, gain.First * write * u);
                _dRead[state] = TLanes.Fma(dSum, *after++, _dRead[state]);
                _dWrite[state] = TLanes.Fma(dDrive, u, _dWrite[state]);
                _dLogRates[state] = TLanes.Fma(dz, z, _dLogRates[state]);
                du = TLanes.Fma(dDrive, write, du);
                dDelta = TLanes.Fma(dz, rate, dDelta);
                *dh++ = total * decay;
            }

            Store(_dInput + offset + channel, du);
            Store(dRow + channel, dDelta * delta.First);
        }

        // The sums for C follow those for B, as their columns do.
        for (int column = 0; column < 2 * States; column++)
            Total(dRow + Width + column, _dWrite + column);
    }

    /// <summary>For y = x·Wᵀ + b with x at an offset in the input: dx += dy·W, dW += dyᵀ·x and db += Σ dy.</summary>
    private void PullLinear(
        int rows, int inputs, int outputs, long offset, float* weight, float* dy, float* dWeight, float* dBias)
    {
        var (left, dx, dw) = (Matrix(dy, outputs), Matrix(_dInput + offset, inputs), Matrix(dWeight, inputs));
        Multiply(new()
        {
            Rows = rows,
            Columns = inputs,
            Depth = outputs,
            RightIsConstant = rows > 1,
            Left = left,
            Right = Matrix(weight, inputs),
            Addend = dx,
            Y = dx,
        });

        // In stretches that stay in the cache.
        const int Stretch = 256;
        for (int first = 0; first < rows; first += Stretch)
        {
            Multiply(new()
            {
                Rows = outputs,
                Columns = inputs,
                Depth = Math.Min(Stretch, rows - first),
                LeftTransposed = true,
                Left = left.Offset(first * left.Stride),
                Right = Matrix(Input + offset + ((long)first * inputs), inputs),
                Addend = dw,
                Y = dw,
            });
        }

        var sums = new Span<float>(dBias, outputs);
        for (long row = 0; row < rows; row++)
            TensorPrimitives.Add(sums, new Span<float>(dy + (row * outputs), outputs), sums);
    }

    private TensorSet Collect()
    {
        float* dLogRates = Result("A_log", States), dScale = Result("redshift_scale");
        for (int state = 0; state < States; state++)
            Total(dLogRates + state, _dLogRates + state);
        if (Scale > 0.5)
            Total(dScale, _dScale);
        int first = 0;
        foreach (var (name, rows) in Projections.Zip([Width, States, States]))
        {
            _gradient[name + ".weight"] =
                TensorData.From(new Span<float>(_dWeight + (first * Width), rows * Width).ToArray(), rows, Width);
            _gradient[name + ".bias"] = TensorData.From(new Span<float>(_dBias + first, rows).ToArray(), rows);
            first += rows;
        }

        return _gradient;
    }
}
