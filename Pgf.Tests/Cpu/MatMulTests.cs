using System.Runtime.InteropServices;
using Pgf.Native;
using Pgf.Native.Kernels;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cpu;

internal sealed unsafe class MatMulTests
{
    private static IReadOnlyList<TestDevice> Cpus => TestDevice.Cpus;

    [Test]
    public void A_single_row_has_the_bits_that_it_has_among_others(
        [ValueSource(nameof(Cpus))] TestDevice device,
        [Values(ElementType.Float32, ElementType.Float16, ElementType.BFloat16)] ElementType type,
        [Values(16, 80, 83)] int columns,
        [Values(8, 44, 520)] int depth)
    {
        var random = new Random(1);
        float[] left = random.Noise(7, depth).ToArray<float>();
        left[depth - 1] = depth == 520 ? 1e20f : 1;
        byte[] weights = new byte[columns * depth * type.Size()];
        Elements.Convert(
            MemoryMarshal.AsBytes(random.Noise(columns, depth).AsSpan<float>()), ElementType.Float32, weights, type);
        float[] bias = random.Noise(columns).ToArray<float>();

        float[] alone = Multiply(device, left[..depth], weights, type, depth, bias);

        alone.Should().Equal(Multiply(device, left, weights, type, depth, bias)[..columns]).And.NotContain(0);
    }

    [Test]
    public void Every_half_precision_weight_is_widened_exactly(
        [ValueSource(nameof(Cpus))] TestDevice device,
        [Values(ElementType.Float16, ElementType.BFloat16)] ElementType type,
        [Values(1, 2)] int rows)
    {
        // Each column has one weight that is not zero, and each number comes in both halves of a word.
        const int Depth = 8, Columns = 2 << 16;
        ushort[] weights = new ushort[Columns * Depth];
        for (int column = 0; column < Columns; column++)
            weights[(column * Depth) + (column % Depth)] = (ushort)(column / 2);
        float[] ones = [.. Enumerable.Repeat(1f, rows * Depth)];

        float[] y = Multiply(device, ones, MemoryMarshal.AsBytes(weights.AsSpan()).ToArray(), type, Depth);

        float Expected(int bits) => type == ElementType.Float16
            ? (float)BitConverter.UInt16BitsToHalf((ushort)bits)
            : BitConverter.Int32BitsToSingle(bits << 16);
        Enumerable.Range(0, Columns).Where(column => !y[column].Equals(Expected(column / 2))).Should().BeEmpty();
    }

    private static float[] Multiply(
        TestDevice device, float[] left, byte[] weights, ElementType type, int depth, float[]? bias = null)
    {
        (int rows, int columns) = (left.Length / depth, weights.Length / type.Size() / depth);
        float[] y = new float[rows * columns];
        using var queue = device.Device.Backend.CreateQueue(ElementType.Float32);
        fixed (void* leftData = left, weightData = weights, yData = y, biasData = bias)
        {
            queue.MatMul(JetKind.Real, new MatMulArgs
            {
                Rows = rows,
                Columns = columns,
                Depth = depth,
                RightTransposed = true,
                RightType = type,
                Left = new((nint)leftData, depth * sizeof(float)),
                Right = new((nint)weightData, depth * sizeof(float)),
                Bias = new((nint)biasData, 0),
                Y = new((nint)yData, columns * sizeof(float)),
            });
        }

        return y;
    }
}
