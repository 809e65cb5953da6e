using System.Collections;
using NUnit.Framework.Interfaces;

namespace Pgf.Tests.Support;

/// <summary>Runs a test once for each device, which it passes in this <see cref="TestDevice"/> parameter.</summary>
[AttributeUsage(AttributeTargets.Parameter)]
public sealed class EveryDeviceAttribute : NUnitAttribute, IParameterDataSource
{
    /// <summary>For float64, and for sizes that an emulated GPU would take too long over.</summary>
    public bool CpuOnly { get; set; }

    public IEnumerable GetData(IParameterInfo parameter) => CpuOnly ? TestDevice.Cpus : TestDevice.All;
}
