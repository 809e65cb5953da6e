namespace Pgf.Genomics;

/// <summary>Reports one of several parts of about equal work as progress of the whole.</summary>
internal sealed class PartProgress(IProgress<StepProgress> whole, long part, long parts) : IProgress<StepProgress>
{
    public static PartProgress? Of(IProgress<StepProgress>? whole, long part, long parts) =>
        whole is null ? null : new(whole, part, parts);

    public void Report(StepProgress value) =>
        whole.Report(new(value.Done + (part * value.Total ?? 0), parts * value.Total));
}
