using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Scans;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Online;

/// <summary>What all states of a block of channels share at one step.</summary>
internal struct TraceStep<TLanes>
    where TLanes : unmanaged
{
    public TLanes Delta;

    /// <summary>The derivative of Δ by the operand Delta.</summary>
    public TLanes Slope;

    /// <summary>The sum of Δ over the later steps.</summary>
    public TLanes Remaining;
    public TLanes U;
}

/// <summary>The strips of <see cref="ScanTraces{TLanes}"/>, and what lies where in its scratch.</summary>
internal readonly unsafe struct TraceLayout<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>Registers in a strip. Its channels are a product's rows, and three fill whole tiles of six.</summary>
    public const int Blocks = 3;

    private readonly TraceStep<TLanes>* _steps;
    private readonly TLanes* _panels;
    private readonly int* _starts;
    private readonly long _stepsPerBlock;
    private readonly long _panelVectors;
    private readonly int _states;

    public TraceLayout(in ScanTracesArgs args)
    {
        Strips = new(args.Scan, Blocks * TLanes.Count);
        (_stepsPerBlock, _states) = (args.Scan.Steps + 1L, args.Scan.States);
        _panelVectors = (long)Panels<TLanes>.Vectors(args.Columns) * args.Scan.Steps;
        _steps = (TraceStep<TLanes>*)args.Scratch;
        _panels = (TLanes*)(_steps + (_stepsPerBlock * Strips.Count * Blocks));
        _starts = (int*)(_panels + (args.Scan.Batch * _panelVectors));
        Bytes = (byte*)(_starts + ((long)Strips.Count * _states)) - (byte*)_steps;
    }

    public ChannelStrips Strips { get; }

    public long Bytes { get; }

    /// <summary>A block's steps. The entry before the first holds the sum of Δ over all of them.</summary>
    public TraceStep<TLanes>* Steps(long strip, int block) =>
        _steps + (((strip * Blocks) + block) * _stepsPerBlock) + 1;

    /// <summary>A sequence's X, packed as the right factor of a product.</summary>
    public TLanes* Panels(int sequence) => _panels + (sequence * _panelVectors);

    /// <summary>
    /// For each state of a strip, the step before which all is forgotten, or −1 if the first state is not.
    /// </summary>
    public int* Starts(long strip) => _starts + (strip * _states);
}
