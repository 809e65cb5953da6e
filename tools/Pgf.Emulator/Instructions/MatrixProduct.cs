using System.Runtime.Intrinsics;
using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>
/// mma.sync of shape m16n8k8 or m16n8k16, into float32. The ISA leaves the rounding of the sum open; here it is
/// towards zero, whose errors do not cancel.
/// </summary>
internal sealed unsafe class MatrixProduct : Instruction
{
    private const int Rows = 16, Columns = 8, MaxDepth = 16;

    private readonly Slot[] d, a, b, c;
    private readonly DataType type;
    private readonly int depth, perRegister;

    public MatrixProduct(Syntax syntax)
    {
        syntax.Require("sync", "aligned", "row", "col", "f32", "f32");
        depth = (syntax.TakeAny("m16n8k8", "m16n8k16") ?? throw Syntax.Unknown()) == "m16n8k8" ? 8 : 16;
        type = syntax.TakeType();
        perRegister = 32 / type.Bits;
        var isKnown = type.Kind == TypeKind.TensorFloat ? depth == 8 : !type.IsInteger && type.Bytes == 2;
        if (!isKnown || type != syntax.TakeType())
            throw Syntax.Unknown();
        syntax.RequireTarget(depth == 8 && type.Kind == TypeKind.Float ? 75 : 80);
        d = [.. syntax.Items(0).Select(syntax.Target)];
        (a, b, c) = (Fragment(1, DataType.U32), Fragment(2, DataType.U32), Fragment(3, DataType.F32));
        if ((d.Length, a.Length, b.Length, c.Length) != (4, depth / perRegister / 2, depth / perRegister / 4, 4))
            throw DriverException.BadPtx("a fragment has the wrong number of registers");

        Slot[] Fragment(int index, DataType word) => [.. syntax.Items(index).Select(item => syntax.Value(item, word))];
    }

    public override void Execute(Warp warp, uint mask)
    {
        Collectives.RequireWholeWarp(warp, mask);
        double* left = stackalloc double[Rows * MaxDepth], right = stackalloc double[MaxDepth * Columns];
        var sums = stackalloc double[Rows * Columns];
        for (var lane = 0; lane < Warp.Size; lane++)
        {
            var group = lane / 4;
            for (var part = 0; part < perRegister; part++)
            {
                var (k, stride) = (lane % 4 * perRegister + part, 4 * perRegister);
                var upper = left + group * MaxDepth + k;
                for (var index = 0; index < a.Length; index++)
                    upper[index % 2 * 8 * MaxDepth + index / 2 * stride] = Element(warp, a[index], lane, part);
                for (var index = 0; index < b.Length; index++)
                    right[(k + index * stride) * Columns + group] = Element(warp, b[index], lane, part);
            }
            for (var index = 0; index < 4; index++)
                sums[Accumulator(lane, index)] = ((float*)warp[c[index]])[lane];
        }
        for (var start = 0; start < Rows * Columns; start += 4)
        {
            var sum = Vector256.Load(sums + start);
            for (var k = 0; k < depth; k++)
                sum += left[start / Columns * MaxDepth + k] * Vector256.Load(right + k * Columns + start % Columns);
            // Clearing the bits that float32 lacks rounds towards zero.
            (sum & Vector256.Create(-1L << 29).AsDouble()).Store(sums + start);
        }
        for (var index = 0; index < 4; index++)
        {
            for (var lane = 0; lane < Warp.Size; lane++)
                ((float*)warp[d[index]])[lane] = (float)sums[Accumulator(lane, index)];
        }
    }

    private static int Accumulator(int lane, int index) => index / 2 * 8 * Columns + 2 * lane + index % 2;

    private double Element(Warp warp, Slot slot, int lane, int part) =>
        Floats.Decode(warp.Read(slot, lane) >> (16 * part), type);
}

/// <summary>ldmatrix: eight lanes name the rows of each 8 by 8 matrix, and every lane gets two elements.</summary>
internal sealed unsafe class MatrixLoad : Instruction
{
    private readonly Slot[] results;
    private readonly Location rows;
    private readonly bool transposes;

    public MatrixLoad(Syntax syntax)
    {
        results = [.. syntax.Items(0).Select(syntax.Target)];
        syntax.Require("sync", "aligned", "m8n8", "b16", results.Length is 1 or 2 or 4 ? $"x{results.Length}" : "");
        syntax.RequireTarget(75);
        transposes = syntax.Take("trans");
        rows = new Location(syntax, 1, 16, Use.Load);
    }

    public override void Execute(Warp warp, uint mask)
    {
        Collectives.RequireWholeWarp(warp, mask);
        var places = stackalloc ulong[Warp.Size];
        rows.Compute(warp, places);
        rows.Resolve(warp, places, uint.MaxValue >> (Warp.Size - 8 * results.Length));
        for (var index = 0; index < results.Length; index++)
        {
            var matrix = (ushort**)places + 8 * index;
            for (var lane = 0; lane < Warp.Size; lane++)
            {
                var (group, pair) = (lane / 4, lane % 4 * 2);
                warp.Write(results[index], lane, transposes
                    ? matrix[pair][group] | ((uint)matrix[pair + 1][group] << 16)
                    : *(uint*)(matrix[group] + pair));
            }
        }
    }
}
