using System.Collections;
using NUnit.Framework.Interfaces;

namespace Pgf.Tests.Support;

/// <summary>
/// Runs a test once for each device, which it passes in this <see cref="TestDevice"/> parameter: the CPU at each vector
/// width, and the GPU with each scan form.
/// </summary>
[AttributeUsage(AttributeTargets.Parameter)]
public sealed class EveryDeviceAttribute : NUnitAttribute, IParameterDataSource
{
    private static readonly bool AlwaysEveryRoute =
        TestGpu.IsReal || Environment.GetEnvironmentVariable("PGF_TEST_EVERY_ROUTE") == "1";

    /// <summary>For float64, and for what only the CPU has.</summary>
    public bool CpuOnly { get; set; }

    /// <summary>For sizes that the emulator would take too long over. A real GPU still runs them.</summary>
    public bool Large { get; set; }

    /// <summary>
    /// Adds the kernels that are compiled at run time. On the emulator each new shape costs a run of clang, so other
    /// tests take that route only if <c>PGF_TEST_EVERY_ROUTE</c> is 1.
    /// </summary>
    public bool EveryRoute { get; set; }

    public IEnumerable GetData(IParameterInfo parameter) =>
        CpuOnly || (Large && !TestGpu.IsReal) ? TestDevice.Cpus
        : EveryRoute || AlwaysEveryRoute ? TestDevice.All.Concat(TestDevice.CompilingGpus)
        : TestDevice.All;
}
