using System.Runtime.InteropServices;
using Pgf.Native.Kernels;

namespace Pgf.Native.Checks;

/// <summary>
/// A queue, and seeded operands for it that are the same on every device. By default an operand is a view at an odd
/// offset, with gaps of NaN between its rows, so that a stray read or write shows.
/// </summary>
internal sealed class Workbench(Backend backend, ElementType precision) : IDisposable
{
    private readonly List<DeviceBuffer> _buffers = [];
    private readonly List<Func<double[]>> _results = [];
    private readonly Random _random = new(1);

    public KernelQueue Queue { get; } = backend.CreateQueue(precision);

    /// <summary>The jet of the operands that are made from now on.</summary>
    public JetKind Jet { get; set; } = JetKind.Real;

    /// <summary>Whether operands are aligned and have no gaps, as the engine's own are.</summary>
    public bool Dense { get; set; }

    /// <summary>Whether each input lacks one of its derivative planes, a different one each time.</summary>
    public bool Sparse { get; set; }

    /// <summary>Whether the device can take half types, which only float32 queues do.</summary>
    private bool TakesHalves => precision == ElementType.Float32;

    public double Uniform(double low = -1, double high = 1) => low + ((high - low) * _random.NextDouble());

    /// <summary>Random values in a range, with derivatives in [−1, 1]. One row has a stride of zero.</summary>
    public Operand Input(int rows, int width, double low = -1, double high = 1) =>
        Input(rows, width, (plane, _, _) => plane == 0 ? Uniform(low, high) : Uniform());

    /// <summary>An input from a function of plane, row and column.</summary>
    public Operand Input(int rows, int width, Func<int, int, int, double> element)
    {
        var operand = Matrix(rows, width, element, watched: false);
        if (Sparse && _random.Next(Jet.Planes()) is > 0 and int plane)
            operand.Planes[plane] = 0;
        return rows == 1 ? operand with { Stride = 0 } : operand;
    }

    /// <summary>An input whose value is rounded to a type, and stored in it where the queue allows.</summary>
    public Operand Weight(int rows, int width, ElementType type, out ElementType stored)
    {
        var weight = Input(rows, width);
        stored = type.IsHalf() && TakesHalves ? type : precision;
        if (type.IsHalf())
        {
            double[] values = Laid(rows, width, (_, _) => Uniform());
            weight.Planes[0] = Upload(Decode(Encode(values, type), type), stored) + (Margin * stored.Size());
        }

        return weight;
    }

    /// <summary>A result that starts as NaN, so the kernel must write all of it.</summary>
    public Operand Output(int rows, int width) => Matrix(rows, width, (_, _, _) => double.NaN, watched: true);

    /// <summary>A result that the kernel adds to.</summary>
    public Operand Total(int rows, int width) => Matrix(rows, width, (_, _, _) => Uniform(-0.1, 0.1), watched: true);

    /// <summary>A state of so many elements as a pair, whose low half is far below its high half.</summary>
    public Operand InputPair(int rows, int count) =>
        Input(rows, 2 * count, (_, _, column) => Uniform() * (column < count ? 1 : 1e-8));

    /// <summary>A result that is compared as the sums of its pairs.</summary>
    public Operand OutputPair(int rows, int count)
    {
        var pair = Output(rows, 2 * count);
        for (int i = _results.Count - Jet.Planes(); i < _results.Count; i++)
        {
            var read = _results[i];
            _results[i] = () => [.. read().Chunk(2 * count).SelectMany(row => row.Zip(row[count..], (a, b) => a + b))];
        }

        return pair;
    }

    /// <summary>An input with an infinity or a NaN in the last column of every plane but the third.</summary>
    public Operand NonFiniteInput(int rows, int width) => Input(rows, width, (plane, row, column) =>
        plane == 2 || column < width - 1 || (row != rows - 2 - plane && row != (rows / 2) + plane) ? Uniform()
        : plane == 0 ? double.NegativeInfinity : double.NaN);

    /// <summary>Lowered flags, which are a result.</summary>
    public NonFiniteFlags Flags(int steps) => new(Watch(new double[Jet.Planes()], ElementType.Int32), steps);

    public nint Integers(int count, Func<int, int> element) =>
        Upload([.. Enumerable.Range(0, count).Select(i => (double)element(i))], ElementType.Int32);

    /// <summary>A reset at about one row in so many, or none at all for zero.</summary>
    public nint Resets(int rows, int spacing) =>
        spacing == 0 ? 0 : Integers(rows, _ => _random.Next(spacing) == 0 ? 256 : 0);

    public nint Upload(double[] values, ElementType type)
    {
        byte[] bytes = Encode(values, type);
        nint address = Allocate(bytes.Length);
        backend.Upload(address, bytes);
        return address;
    }

    /// <summary>A plain array that is a result.</summary>
    public nint Watch(double[] values, ElementType type)
    {
        nint address = Upload(values, type);
        _results.Add(() => Download(address, values.Length, type));
        return address;
    }

    public nint Allocate(long bytes)
    {
        _buffers.Add(backend.Allocate(Math.Max(bytes, 1)));
        return _buffers[^1].Address;
    }

    public List<double[]> Results()
    {
        Queue.Finish();
        return [.. _results.Select(read => read())];
    }

    public void Dispose()
    {
        Queue.Dispose();
        _buffers.ForEach(buffer => buffer.Dispose());
    }

    private static byte[] Encode(double[] values, ElementType type)
    {
        byte[] bytes = new byte[values.Length * type.Size()];
        Elements.Convert(MemoryMarshal.AsBytes(values.AsSpan()), ElementType.Float64, bytes, type);
        return bytes;
    }

    private static double[] Decode(byte[] bytes, ElementType type)
    {
        double[] values = new double[bytes.Length / type.Size()];
        Elements.Convert(bytes, type, MemoryMarshal.AsBytes(values.AsSpan()), ElementType.Float64);
        return values;
    }

    /// <summary>The elements before each row.</summary>
    private int Margin => Dense ? 0 : 3;

    private double[] Download(nint address, int count, ElementType type)
    {
        byte[] bytes = new byte[count * type.Size()];
        backend.Download(bytes, address);
        return Decode(bytes, type);
    }

    /// <summary>Rows with their gaps, rounded to float32 so that every precision starts alike.</summary>
    private double[] Laid(int rows, int width, Func<int, int, double> element)
    {
        int pitch = Margin + width;
        double[] values = new double[(rows * pitch) + Margin];
        Array.Fill(values, double.NaN);
        for (int row = 0; row < rows; row++)
        {
            for (int column = 0; column < width; column++)
                values[(row * pitch) + Margin + column] = (float)element(row, column);
        }

        return values;
    }

    private Operand Matrix(int rows, int width, Func<int, int, int, double> element, bool watched)
    {
        int margin = Margin, pitch = margin + width;
        var operand = new Operand { Stride = (long)pitch * precision.Size() };
        foreach (int plane in Enumerable.Range(0, Jet.Planes()))
        {
            double[] values = Laid(rows, width, (row, column) => element(plane, row, column));
            nint address = Upload(values, precision);
            operand.Planes[plane] = address + (margin * precision.Size());
            if (watched)
                _results.Add(() => WithoutGaps(Download(address, values.Length, precision), margin, pitch));
        }

        return operand;
    }

    /// <summary>The rows' own elements, or NaN for all of them if a gap was written.</summary>
    private static double[] WithoutGaps(double[] values, int margin, int pitch)
    {
        bool intact = values.Where((_, i) => i % pitch < margin).All(double.IsNaN);
        return [.. values.Where((_, i) => i % pitch >= margin).Select(value => intact ? value : double.NaN)];
    }
}
