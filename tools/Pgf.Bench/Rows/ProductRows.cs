using System.Runtime.InteropServices;
using Pgf.Bench.Measuring;
using Pgf.Bench.Workloads;
using Pgf.Native;
using Pgf.Native.Kernels;

namespace Pgf.Bench.Rows;

/// <summary>The matrix product alone, as a projection calls it for a tile of steps.</summary>
internal static class ProductRows
{
    /// <summary>A tile's steps on the CPU. A GPU's tiles are far longer.</summary>
    private const int CpuRows = 128, GpuRows = 8192;

    /// <summary>A sample repeats the product up to this many multiply-adds, so that the clock can resolve it.</summary>
    private const double ProductsPerSample = 5e8;

    public static Table Table { get; } = new(
        "products",
        "The matrix product over dual numbers, at the models' shapes: steps × inputs × outputs",
        new("product-layer", bench => Measure(bench, ("dt_proj", 256, 256), ("B_proj", 256, 16))),
        new("product-dna", bench => Measure(
            bench, ("in_proj", 64, 256), ("x_proj", 128, 36), ("dt_proj", 4, 128), ("out_proj", 128, 64))),
        new("product-130m", bench => Measure(
            bench, ("in_proj", 768, 3072), ("x_proj", 1536, 80), ("dt_proj", 48, 1536), ("out_proj", 1536, 768))));

    private static Line[] Measure(Bench bench, params (string Name, int Inputs, int Outputs)[] shapes)
    {
        var buffers = new List<DeviceBuffer>();
        try
        {
            using var queue = bench.Device.Backend.CreateQueue(ElementType.Float32);
            Contender[] products =
                [.. shapes.Select(shape => Product(bench, queue, buffers, shape.Name, shape.Inputs, shape.Outputs))];
            var peak = bench.OnCpu ? FmaPeak.Loop(bench.Threads, bench.VectorBits) : null;
            bench.Time([.. products, peak]);
            return [.. products.Select(product => new Line(product, peak, peak is null ? null : Target.AtLeast(0.7)))];
        }
        finally
        {
            buffers.ForEach(buffer => buffer.Dispose());
        }
    }

    private static Contender Product(
        Bench bench, KernelQueue queue, List<DeviceBuffer> buffers, string name, int inputs, int outputs)
    {
        var backend = bench.Device.Backend;
        int rows = bench.OnCpu ? CpuRows : GpuRows;
        Operand Upload(params TensorData[] planes)
        {
            var operand = new Operand(0, planes[0].Shape[1] * sizeof(float));
            for (int plane = 0; plane < planes.Length; plane++)
            {
                buffers.Add(backend.Allocate(planes[plane].ByteCount));
                backend.Upload(
                    operand.Planes[plane] = buffers[^1].Address, MemoryMarshal.AsBytes(planes[plane].AsSpan<float>()));
            }

            return operand;
        }

        var draw = new Draw();
        TensorData[] left = [draw.Noise(rows, inputs), draw.Noise(rows, inputs)];
        TensorData weight = draw.Noise(outputs, inputs), y = TensorData.Zeros(ElementType.Float32, rows, outputs);
        var args = new MatMulArgs
        {
            Rows = rows,
            Columns = outputs,
            Depth = inputs,
            RightTransposed = true,
            RightIsConstant = true,
            RightType = ElementType.Float32,
            Left = Upload(left),
            Right = Upload(weight),
            Y = Upload(y, y),
        };
        double products = 2.0 * rows * inputs * outputs;
        int repeats = (int)Math.Ceiling(ProductsPerSample / products);
        var work = new Work(products * repeats, "FMA", products * repeats);
        var contender = new Contender($"{name}, {rows} × {inputs} × {outputs}", work, () =>
        {
            for (int repeat = 0; repeat < repeats; repeat++)
                queue.MatMul(JetKind.Dual, args);
            queue.Finish();
        });

        contender.Call();
        for (int plane = 0; plane < left.Length; plane++)
        {
            backend.Download(MemoryMarshal.AsBytes(y.AsSpan<float>()), args.Y.Planes[plane]);
            Check.Agree(name, y, OpeningRows(left[plane].ToArray<float>(), weight.ToArray<float>(), inputs, outputs));
        }

        return contender;
    }

    private static TensorData OpeningRows(float[] left, float[] weight, int inputs, int outputs) => Draw.Filled(
        index => System.Numerics.Tensors.TensorPrimitives.Dot(
            left.AsSpan(index / outputs * inputs, inputs), weight.AsSpan(index % outputs * inputs, inputs)),
        CpuRows,
        outputs);
}
