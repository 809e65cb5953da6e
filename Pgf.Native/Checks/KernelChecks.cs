namespace Pgf.Native.Checks;

/// <summary>Every kernel on awkward sizes and views, over every jet, for <c>pgf verify</c> and the tests.</summary>
internal static class KernelChecks
{
    public static IReadOnlyList<KernelCheck> All { get; } =
    [
        .. PlainChecks.All(), .. RowChecks.All(), .. ProductChecks.All(), .. ConvolveChecks.All(), .. ScanChecks.All(),
        .. LinearChecks.All(), .. OuterScanChecks.All(), .. RankOneScanChecks.All(), .. OnlineChecks.All(),
    ];

    /// <summary>A check for each jet. The script runs the adjoint too where <see cref="HasAdjoint"/> says so.</summary>
    public static IEnumerable<KernelCheck> OverJets(string name, Action<Workbench> script, params JetKind[] jets) =>
        (jets.Length > 0 ? jets : Enum.GetValues<JetKind>()).Select(jet => new KernelCheck($"{name}, {jet}", bench =>
        {
            bench.Jet = jet;
            script(bench);
        }));

    public static bool HasAdjoint(this Workbench bench) => bench.Jet <= JetKind.Dual;
}
