namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// A choice that the JIT resolves, so that an inner loop has no branch for it. Test it as
/// <c>typeof(T) == typeof(On)</c>: the JIT drops the other branch before it inlines anything, whereas behind a property
/// that branch would still use up the method's temporaries.
/// </summary>
internal interface ISwitch;

internal readonly struct On : ISwitch;

internal readonly struct Off : ISwitch;
