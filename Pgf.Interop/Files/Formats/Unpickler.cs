using System.Buffers.Binary;
using System.Text;

namespace Pgf.Files;

/// <summary>
/// Runs the instructions of Python's pickle protocols 2 to 5 that build plain data. Classes and calls go to
/// <see cref="TorchObjects"/>, which knows only tensors, so a file can run no code. Nothing here recurses or hashes.
/// A tuple is an array, a list a list, a dictionary a <see cref="PickledDictionary"/>, and an integer a long.
/// </summary>
internal sealed class Unpickler(byte[] bytes, string path, TorchObjects objects)
{
    private readonly List<object?> _stack = [];
    private readonly Stack<int> _marks = [];
    private readonly Dictionary<long, object?> _memo = [];
    private int _instructions;

    /// <summary>Each instruction by its name in Python's pickletools, for the protocols' binary forms.</summary>
    private enum Code : byte
    {
        Mark = (byte)'(', EmptyTuple = (byte)')', Stop = (byte)'.', BinBytes = (byte)'B', ShortBinBytes = (byte)'C',
        BinFloat = (byte)'G', BinInt = (byte)'J', BinInt1 = (byte)'K', BinInt2 = (byte)'M', None = (byte)'N',
        BinPersId = (byte)'Q', Reduce = (byte)'R', BinString = (byte)'T', ShortBinString = (byte)'U',
        BinUnicode = (byte)'X', EmptyList = (byte)']', Append = (byte)'a', Build = (byte)'b', Global = (byte)'c',
        Appends = (byte)'e', BinGet = (byte)'h', Inst = (byte)'i', LongBinGet = (byte)'j', BinPut = (byte)'q',
        LongBinPut = (byte)'r', SetItem = (byte)'s', Tuple = (byte)'t', SetItems = (byte)'u', EmptyDict = (byte)'}',
        Proto = 0x80, Tuple1 = 0x85, Tuple2, Tuple3, NewTrue, NewFalse, Long1, ShortBinUnicode = 0x8C,
        StackGlobal = 0x93, Memoize, Frame,
    }

    /// <summary>Where the next pickle, or whatever follows the last one, starts.</summary>
    public int Position { get; private set; }

    public object? Load()
    {
        _memo.Clear();
        for (Code code; (code = (Code)Take(1)[0]) != Code.Stop;)
        {
            if (++_instructions > Limits.PickleInstructions)
                throw new InputException($"The pickle in {path} exceeds {Limits.PickleInstructions} instructions.");
            Step(code);
        }

        return Pop();
    }

    private void Step(Code code)
    {
        switch (code)
        {
            case Code.Proto: Take(1); break;
            case Code.Frame: Take(sizeof(long)); break;
            case Code.Mark:
                _marks.Push(_stack.Count);
                Limits.RequireNesting($"The pickle in {path}", _marks.Count);
                break;
            case Code.BinPut: _memo[Unsigned(1)] = Top<object>(); break;
            case Code.LongBinPut: _memo[Unsigned(4)] = Top<object>(); break;
            case Code.Memoize: _memo[_memo.Count] = Top<object>(); break;
            case Code.Append: Append(Pop(1)); break;
            case Code.Appends: Append(PopToMark()); break;
            case Code.SetItem: SetItems(Pop(2)); break;
            case Code.SetItems: SetItems(PopToMark()); break;
            case Code.Build:
                // A state_dict's only attribute is _metadata, which holds its modules' versions.
                Pop();
                Top<PickledDictionary>();
                break;
            default: _stack.Add(Value(code)); break;
        }
    }

    private object? Value(Code code) => code switch
    {
        Code.None => null,
        Code.NewTrue => true,
        Code.NewFalse => false,
        Code.BinInt1 => Unsigned(1),
        Code.BinInt2 => Unsigned(2),
        Code.BinInt => (long)(int)Unsigned(4),
        Code.Long1 => Integer(Take(Unsigned(1))),
        Code.BinFloat => BinaryPrimitives.ReadDoubleBigEndian(Take(sizeof(double))),
        Code.ShortBinUnicode or Code.ShortBinString => Encoding.UTF8.GetString(Take(Unsigned(1))),
        Code.BinUnicode or Code.BinString => Encoding.UTF8.GetString(Take(Unsigned(4))),
        Code.ShortBinBytes => Take(Unsigned(1)).ToArray(),
        Code.BinBytes => Take(Unsigned(4)).ToArray(),
        Code.EmptyList => new List<object?>(),
        Code.EmptyDict => new PickledDictionary(),
        Code.EmptyTuple => Pop(0),
        Code.Tuple1 or Code.Tuple2 or Code.Tuple3 => Pop(code - Code.Tuple1 + 1),
        Code.Tuple => PopToMark(),
        Code.BinGet => Recall(Unsigned(1)),
        Code.LongBinGet => Recall(Unsigned(4)),
        Code.Global => objects.Find(Line(), Line()),
        Code.Inst => throw objects.Refuse(Line(), Line()),
        Code.StackGlobal => Pop(2) is [string module, string name] ? objects.Find(module, name) : throw Damaged(),
        Code.Reduce =>
            Pop(2) is [var function, object?[] arguments] ? objects.Call(function, arguments) : throw Damaged(),
        Code.BinPersId => objects.Storage(Pop()),
        _ => throw new InputException(
            $"The pickle in {path} has the instruction 0x{(byte)code:x2} at byte {Position - 1}, "
            + "which a file of tensors does not use. It is damaged, or holds other objects."),
    };

    /// <summary>An integer too wide for a long can be no size, and stays bytes.</summary>
    private static object Integer(ReadOnlySpan<byte> digits) =>
        digits.Length <= sizeof(long) ? (long)new System.Numerics.BigInteger(digits) : digits.ToArray();

    private ReadOnlySpan<byte> Take(long count)
    {
        if (count > bytes.Length - Position)
            throw new InputException($"The pickle in {path} is truncated, or exceeds {Limits.HeaderBytes} bytes.");
        Position += (int)count;
        return bytes.AsSpan(Position - (int)count, (int)count);
    }

    private long Unsigned(int size) => Take(size) switch
    {
        [var only] => only,
        { Length: 2 } pair => BinaryPrimitives.ReadUInt16LittleEndian(pair),
        var four => BinaryPrimitives.ReadUInt32LittleEndian(four),
    };

    private string Line() => bytes.AsSpan(Position).IndexOf((byte)'\n') is var length and >= 0
        ? Encoding.UTF8.GetString(Take(length + 1)[..^1])
        : throw Damaged();

    private object? Recall(long key) => _memo.TryGetValue(key, out object? value) ? value : throw Damaged();

    private T Top<T>() => _stack is [.., T top] ? top : throw Damaged();

    private object? Pop() => Pop(1)[0];

    private object?[] Pop(int count)
    {
        int start = _stack.Count - count;
        if (start < (_marks.TryPeek(out int floor) ? floor : 0))
            throw Damaged();
        object?[] items = new object?[count];
        _stack.CopyTo(start, items, 0, count);
        _stack.RemoveRange(start, count);
        return items;
    }

    private object?[] PopToMark() => _marks.TryPop(out int mark) ? Pop(_stack.Count - mark) : throw Damaged();

    private void Append(object?[] items) => Top<List<object?>>().AddRange(items);

    private void SetItems(object?[] items)
    {
        var dictionary = items.Length % 2 == 0 ? Top<PickledDictionary>() : throw Damaged();
        for (int i = 0; i < items.Length; i += 2)
            dictionary.Add((items[i], items[i + 1]));
    }

    private InputException Damaged() => new($"The pickle in {path} is damaged near byte {Position}.");
}

/// <summary>A Python dictionary, as its pairs in order.</summary>
internal sealed class PickledDictionary : List<(object? Key, object? Value)>
{
    public object? this[string key] => FindLast(pair => key.Equals(pair.Key)).Value;
}
