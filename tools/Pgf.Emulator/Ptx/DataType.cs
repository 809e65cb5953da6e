namespace Pgf.Emulator.Ptx;

internal enum TypeKind { Unsigned, Signed, Float, BrainFloat, TensorFloat, Predicate }

/// <summary>A PTX type. Untyped bits count as unsigned, and a packed type has a count of two.</summary>
internal readonly record struct DataType(TypeKind Kind, int Bits, int Count = 1)
{
    public static DataType U32 => new(TypeKind.Unsigned, 32);

    public static DataType U64 => new(TypeKind.Unsigned, 64);

    public static DataType F32 => new(TypeKind.Float, 32);

    public static DataType F64 => new(TypeKind.Float, 64);

    public static DataType Predicate => new(TypeKind.Predicate, 1);

    public int Bytes => Bits * Count / 8;

    public bool IsSigned => Kind == TypeKind.Signed;

    public bool IsInteger => Kind is TypeKind.Unsigned or TypeKind.Signed;

    public ulong Mask => ulong.MaxValue >> (64 - Bits * Count);

    public static DataType? Parse(string name) => name switch
    {
        "pred" => Predicate,
        "f16" => new(TypeKind.Float, 16),
        "f16x2" => new(TypeKind.Float, 16, 2),
        "bf16" => new(TypeKind.BrainFloat, 16),
        "bf16x2" => new(TypeKind.BrainFloat, 16, 2),
        "tf32" => new(TypeKind.TensorFloat, 32),
        "f32" => F32,
        "f64" => F64,
        ['b' or 'u' or 's', .. var width] when width is "8" or "16" or "32" or "64" =>
            new(name[0] == 's' ? TypeKind.Signed : TypeKind.Unsigned, int.Parse(width, null)),
        _ => null,
    };

    /// <summary>The low bits of a register, extended to 64 by sign or by zeros.</summary>
    public ulong Extend(ulong bits) => IsSigned ? (ulong)((long)bits << (64 - Bits) >> (64 - Bits)) : bits & Mask;

    public Int128 ValueOf(ulong bits) => IsSigned ? (long)Extend(bits) : (Int128)Extend(bits);

    public ulong Saturate(Int128 value) =>
        (ulong)(IsSigned ? Int128.Clamp(value, ~(long)(Mask >> 1), Mask >> 1) : Int128.Clamp(value, 0, Mask));
}
