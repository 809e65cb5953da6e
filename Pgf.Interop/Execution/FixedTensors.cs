using System.Buffers;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Planning;

namespace Pgf.Execution;

/// <summary>
/// Moves the tensors that have no time axis: weights and initial states in, final states and gradients out.
/// </summary>
internal sealed class FixedTensors : IDisposable
{
    private readonly Backend _backend;
    private readonly ResidentWeights _weights;
    private readonly Plan _plan;
    private readonly List<DeviceArray> _arrays = [];
    private readonly List<IDisposable> _hosted = [];

    public FixedTensors(Backend backend, ResidentWeights weights, Plan plan)
    {
        (_backend, _weights, _plan) = (backend, weights, plan);
        weights.Retain();
    }

    /// <summary>Binds each such input, given a function from an input and a plane above 0 to its direction.</summary>
    public void Load(Frame frame, Func<GraphInput, int, TensorData?> directionOf)
    {
        foreach (var input in _plan.Graph.Inputs.Where(input => input.Signal.Extent != Extent.PerStep))
        {
            for (int plane = 0; plane < _plan.JetOf(input.Signal).Planes(); plane++)
            {
                var tensor = plane == 0 ? input.Tensor : directionOf(input.OpeningOf ?? input, plane);
                if (tensor is not null && input.OpeningOf is not null)
                    tensor = ReadOpening(tensor, input.Signal.Width, _plan.Storage);
                var type = input.Range is not null ? ElementType.Int32
                    : plane == 0 ? _plan.StoredType(input.Signal)
                    : _plan.Arithmetic;
                nint address = tensor is null ? 0
                    : plane == 0 && input.IsWeight ? _weights.Address(tensor, type)
                    : Place(tensor, type);
                Bind(frame.Values, input.Signal, plane, address);
            }
        }
    }

    /// <summary>Binds the cotangent of an output.</summary>
    public void Seed(Frame frame, Signal output, TensorData cotangent) =>
        Bind(frame.Cotangents, output, 0, Place(cotangent, _plan.Arithmetic));

    /// <summary>
    /// Binds one plane of a result: to the caller's tensor if kernels can write that, and else to new memory.
    /// </summary>
    public void Host(Frame frame, Result result, TensorData? target)
    {
        long bytes = (long)result.Signal.Width * result.Type.Size();
        MemoryHandle pin = default;
        nint address = target?.ElementType == result.Type ? DeviceArray.Locate(_backend, target, out pin) : 0;
        _hosted.Add(pin);
        if (address == 0)
        {
            var buffer = _backend.Allocate(bytes);
            _hosted.Add(buffer);
            address = buffer.Address;
        }

        Bind(result.IsCotangent ? frame.Cotangents : frame.Values, result.Signal, result.Plane, address);
        if (result.IsCotangent && bytes > 0)
            frame.Queue.Clear(address, bytes);
    }

    /// <summary>Copies one plane of a result to the caller's tensor. The queue must have finished.</summary>
    public void Deliver(nint address, TensorData target, string name) =>
        DeviceArray.InPieces(target.Count, _plan.Arithmetic, (start, piece) =>
        {
            _backend.Download(piece, address + (nint)(start * _plan.Arithmetic.Size()));
            bool finite = _plan.Arithmetic == ElementType.Float32
                ? TensorPrimitives.IsFiniteAll<float>(MemoryMarshal.Cast<byte, float>(piece))
                : TensorPrimitives.IsFiniteAll<double>(MemoryMarshal.Cast<byte, double>(piece));
            if (!finite)
                throw NonFiniteException.Describe(name, null, _plan.Arithmetic, _plan.Graph.NonFiniteCause);
            target.Write(start, piece, _plan.Arithmetic);
        });

    /// <summary>
    /// Adds the gradient that reached an input through its opening steps to the gradient of those steps.
    /// </summary>
    public void AddToOpening(nint address, int width, TensorData gradient, string name)
    {
        int batch = _plan.Graph.Batch;
        var extra = TensorData.Zeros(ElementType.Float64, batch, width);
        Deliver(address, extra, name);
        var sums = ReadOpening(gradient, width, ElementType.Float64).AsSpan<double>();
        TensorPrimitives.Add<double>(sums, extra.AsSpan<double>(), sums);
        for (int sequence = 0; sequence < batch; sequence++)
        {
            gradient.Write(
                sequence * (gradient.Count / batch),
                MemoryMarshal.AsBytes(sums.Slice(sequence * width, width)),
                ElementType.Float64);
        }
    }

    public void Dispose()
    {
        _arrays.ForEach(array => array.Dispose());
        _hosted.ForEach(memory => memory.Dispose());
        _weights.Release();
    }

    private nint Place(TensorData tensor, ElementType type)
    {
        _arrays.Add(new DeviceArray(_backend, tensor, type));
        return _arrays[^1].Address;
    }

    private void Bind(OperandTable table, Signal signal, int plane, nint address)
    {
        table.Root(signal).Planes[plane] = address;
        table.Root(signal).Stride = signal.Extent == Extent.Shared ? 0 : (long)signal.Width * _plan.Arithmetic.Size();
    }

    /// <summary>The first elements of each sequence.</summary>
    private TensorData ReadOpening(TensorData whole, int width, ElementType type)
    {
        int batch = _plan.Graph.Batch, rowBytes = width * type.Size();
        var bytes = new byte[checked(batch * rowBytes)];
        for (int sequence = 0; sequence < batch; sequence++)
            whole.Read(sequence * (whole.Count / batch), bytes.AsSpan(sequence * rowBytes, rowBytes), type);
        return TensorData.FromBytes(bytes, type, batch, width);
    }
}
