using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    public override void Convert(nint target, ElementType to, nint source, ElementType from, long count) =>
        LaunchOnRuns("convert", count, new ConvertLaunch(target, source, count, to, from));

    public override void Accumulate(nint totals, nint parts, long count) =>
        LaunchOnElements("accumulate", count, new TotalsLaunch(totals, parts, count));

    public override void AddTotals(nint target, nint totals, long count) =>
        LaunchOnElements("add_totals", count, new TotalsLaunch(totals, target, count));

    public override void Screen(in ScreenArgs args) =>
        LaunchOnRuns("screen", (long)args.Batch * args.Steps * args.Width, args);

    private void LaunchOnRuns<TArgs>(string entry, long count, in TArgs args)
        where TArgs : unmanaged =>
        LaunchOnElements(entry, (count + Tuning.ThreadElements - 1) / Tuning.ThreadElements, args);

    private void LaunchOnElements<TArgs>(string entry, long count, in TArgs args)
        where TArgs : unmanaged => LaunchFlat(new KernelKey("elements", entry, JetKind.Real), count, args);

    private readonly record struct ConvertLaunch(
        nint Target, nint Source, long Count, ElementType To, ElementType From);

    private readonly record struct TotalsLaunch(nint Totals, nint Parts, long Count);
}
