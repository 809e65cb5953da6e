namespace Pgf.Execution;

/// <summary>A tensor that a call can write.</summary>
/// <param name="Name">The output, or for a cotangent the input.</param>
/// <param name="Plane">The plane of the call's jet.</param>
/// <param name="IsCotangent">Whether it is a gradient or a Hessian-vector product.</param>
/// <param name="Signal">Its signal.</param>
/// <param name="Type">The type in which it is computed or stored.</param>
/// <param name="Shape">Its shape.</param>
internal sealed record Result(string Name, int Plane, bool IsCotangent, Signal Signal, ElementType Type, long[] Shape)
{
    public string FullName => Prefixes.Of(Plane, IsCotangent) + Name;
}
