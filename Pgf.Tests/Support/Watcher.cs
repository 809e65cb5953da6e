namespace Pgf.Tests.Support;

/// <summary>Sees progress at once, where <see cref="Progress{T}"/> would post it to another thread.</summary>
internal sealed class Watcher(Action<StepProgress> watch) : IProgress<StepProgress>
{
    public void Report(StepProgress value) => watch(value);
}
