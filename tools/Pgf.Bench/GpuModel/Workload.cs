namespace Pgf.Bench.GpuModel;

/// <summary>Work to model, and the figures by which it is tuned.</summary>
/// <param name="Name">Selects it on the command line.</param>
/// <param name="Title">What it is, in words.</param>
/// <param name="Kernels">What the names of the kernels that its figures count have in them.</param>
/// <param name="Run">Does the work on a device.</param>
/// <param name="Figures">What is printed of those kernels.</param>
internal sealed record Workload(
    string Name, string Title, string[] Kernels, Action<Device> Run, params Figure[] Figures);

/// <summary>A number that follows from some launches, and its target.</summary>
internal sealed record Figure(string Name, Func<List<LaunchModel>, double> Of, Target Target)
{
    public static Figure Warps(double target) =>
        new("Warps of the scan", launches => Heaviest(launches).Warps, Target.AtLeast(target));

    public static Figure ResidentWarps(double target) =>
        new("Warps a multiprocessor", launches => Heaviest(launches).ResidentWarps, Target.AtLeast(target));

    public static Figure Instructions(string unit, double units, double target = double.PositiveInfinity) =>
        new($"Instructions {unit}", launches => launches.Sum(one => one.Instructions) / units, Target.AtMost(target));

    public static Figure InstructionsOfMainPass(string unit, double units, double target) => new(
        $"Instructions {unit}, main pass", launches => Heaviest(launches).Instructions / units, Target.AtMost(target));

    public static Figure LoadToUse(double target) =>
        new("Cycles from a load to its use", launches => Heaviest(launches).Warp.LoadToUse, Target.AtLeast(target));

    public static Figure BankConflicts(double target) => new(
        "Bank conflicts, % of shared requests",
        launches => 100 * launches.Sum(one => one.BankConflicts) / launches.Sum(one => one.SharedRequests),
        Target.AtMost(target));

    public static Figure Stores(double resultBytes, double target) => new(
        "Bytes stored a byte of result",
        launches => launches.Sum(one => one.StoredBytes) / resultBytes,
        Target.AtMost(target));

    private static LaunchModel Heaviest(List<LaunchModel> launches) => launches.MaxBy(one => one.Instructions)!;
}
