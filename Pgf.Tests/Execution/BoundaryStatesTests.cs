using Pgf.Tests.Support;

namespace Pgf.Tests.Execution;

public sealed class BoundaryStatesTests
{
    [Test]
    public void No_temporary_file_outlasts_a_cancelled_or_failed_gradient([Values] bool cancel)
    {
        using var folder = new TemporaryFolder();
        using var cancellation = new CancellationTokenSource();
        var x = new Random(1).Selective(1, 200, 4, 2);
        x.U.AsSpan<float>()[600] = cancel ? 0 : float.NaN;
        var options = new CallOptions
        {
            TileSteps = 10,
            MemoryBudget = 0,
            TemporaryFolder = folder.Path,
            Cancellation = cancellation.Token,
            Progress = new Watcher(progress => (progress.Done == 180 ? cancellation : null)?.Cancel()),
        };

        var error = new SelectiveScan(TestDevice.Cpu).Invoking(scan => scan.Grad(x, new() { Y = x.Delta }, options))
            .Should().Throw<Exception>();

        error.Which.Should().BeAssignableTo(cancel ? typeof(OperationCanceledException) : typeof(NonFiniteException));
        Directory.GetFileSystemEntries(folder.Path).Should().BeEmpty();
        if (OperatingSystem.IsLinux())
        {
            Directory.GetFiles("/proc/self/fd").Select(link => new FileInfo(link).LinkTarget)
                .Should().NotContainMatch($"{folder.Path}*");
        }
    }

    [Test]
    public void A_missing_temporary_folder_is_named()
    {
        using var folder = new TemporaryFolder();
        var x = new Random(1).Selective(1, 200, 4, 2);
        var options = new CallOptions { TileSteps = 10, MemoryBudget = 0, TemporaryFolder = folder["absent"] };

        new SelectiveScan(TestDevice.Cpu).Invoking(scan => scan.Grad(x, new() { Y = x.U }, options))
            .Should().Throw<InputException>().WithMessage("*absent*does not exist*");
    }

    [Test]
    public void Progress_reaches_its_total_however_often_tiles_are_recomputed()
    {
        var x = new Random(1).Selective(1, 205, 4, 2);
        var reports = new List<StepProgress>();
        var options = new CallOptions
        {
            TileSteps = 10,
            MemoryBudget = 0,
            DiskBudget = 0,
            Progress = new Watcher(reports.Add),
        };

        new SelectiveScan(TestDevice.Cpu).Grad(x, new() { Y = x.U }, options);

        reports.Select(report => report.Done).Should().BeInAscendingOrder();
        reports[^1].Done.Should().Be(reports[0].Total).And.BeGreaterThan(2 * 205);
    }
}
