using System.Numerics;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>The instructions that count, extract and rearrange bits.</summary>
internal static class BitFields
{
    public static Instruction? TryDecode(Syntax syntax, DataType type)
    {
        var (word, bits) = (DataType.U32, type.Bits);
        return syntax.Opcode switch
        {
            "popc" => Make(word, [type], (a, _, _, _) => ulong.PopCount(a)),
            "clz" => Make(word, [type], (a, _, _, _) => ulong.LeadingZeroCount(a) - (ulong)(64 - bits)),
            "brev" => Make(type, [type], (a, _, _, _) => Reverse(a, bits)),
            "bfind" => Make(word, [type], FindHighest(type, syntax.Take("shiftamt"))),
            "bfe" => Make(type, [type, word, word], (a, b, c, _) => Extract(type, a, (byte)b, (byte)c)),
            "bfi" => Make(type, [type, type, word, word], (a, b, c, d) => Insert(a, b, (byte)c, (byte)d)),
            "prmt" => Make(word, [word, word, word], (a, b, c, _) => Permute((b << 32) | a, c)),
            "lop3" => Make(word, [word, word, word, word], LookUp),
            "shf" => Make(word, [word, word, word], Funnel(syntax)),
            _ => null,
        };

        LaneWise Make(DataType result, DataType[] sources, LaneFunction function) => new(
            syntax.Result(result), [.. sources.Select((source, index) => syntax.Source(index + 1, source))], function);
    }

    private static ulong Ones(int count) => count >= 64 ? ulong.MaxValue : (1UL << count) - 1;

    private static ulong Reverse(ulong value, int bits)
    {
        var reversed = 0UL;
        for (var bit = 0; bit < bits; bit++)
            reversed = (reversed << 1) | ((value >> bit) & 1);
        return reversed;
    }

    private static LaneFunction FindHighest(DataType type, bool asShift) => (a, _, _, _) =>
    {
        var value = type.ValueOf(a) < 0 ? ~a & type.Mask : a;
        var highest = BitOperations.Log2(value);
        return value == 0 ? uint.MaxValue : (ulong)(asShift ? type.Bits - 1 - highest : highest);
    };

    private static ulong Extract(DataType type, ulong value, int start, int length)
    {
        var inside = Ones(Math.Clamp(type.Bits - start, 0, length));
        var signBit = Math.Min(start + length - 1, type.Bits - 1);
        var isNegative = type.IsSigned && length > 0 && ((value >> signBit) & 1) != 0;
        return ((value >> start) & inside) | (isNegative ? ~inside : 0);
    }

    private static ulong Insert(ulong field, ulong into, int start, int length)
    {
        var place = start >= 64 ? 0 : Ones(length) << start;
        return (into & ~place) | ((field << start) & place);
    }

    private static ulong Permute(ulong bytes, ulong selectors)
    {
        var result = 0UL;
        for (var index = 0; index < 4; index++, selectors >>= 4)
        {
            var chosen = (sbyte)(bytes >> (8 * (int)(selectors & 7)));
            result |= (ulong)(byte)((selectors & 8) != 0 ? chosen >> 7 : chosen) << (8 * index);
        }
        return result;
    }

    private static ulong LookUp(ulong a, ulong b, ulong c, ulong table)
    {
        var result = 0UL;
        for (var row = 0; row < 8; row++)
        {
            if (((table >> row) & 1) != 0)
                result |= ((row & 4) != 0 ? a : ~a) & ((row & 2) != 0 ? b : ~b) & ((row & 1) != 0 ? c : ~c);
        }
        return result;
    }

    private static LaneFunction Funnel(Syntax syntax)
    {
        var left = (syntax.TakeAny("l", "r") ?? throw Syntax.Unknown()) == "l";
        var clamps = (syntax.TakeAny("clamp", "wrap") ?? throw Syntax.Unknown()) == "clamp";
        return (low, high, amount, _) =>
        {
            var count = (int)(clamps ? Math.Min(amount, 32) : amount & 31);
            return ((high << 32) | low) >> (left ? 32 - count : count);
        };
    }
}
