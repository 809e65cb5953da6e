using Pgf.Graphs;

namespace Pgf.Models;

/// <summary>The weights under one prefix, and the usual layers over them. Each layer names its output.</summary>
internal sealed record Module(Architecture Model, Graph Graph, string Prefix = "")
{
    public bool Has(string name) => Model.Weights.ContainsKey(Prefix + name);

    public Signal Weight(string name, params ReadOnlySpan<Axis> axes) =>
        Graph.Shared(Model.Resolve(Prefix + name), axes);

    public Signal? Optional(string name, params ReadOnlySpan<Axis> axes) =>
        Graph.OptionalShared(Model.Resolve(Prefix + name), axes);

    /// <summary>Defines a child module, whose name goes before those of its weights, signals and states.</summary>
    public Signal Within(string child, Func<Module, Signal> define)
    {
        using var scope = Graph.Scope(child);
        return define(this with { Prefix = $"{Prefix}{child}." });
    }

    /// <summary>A linear layer, with its bias if it has one.</summary>
    public Signal Linear(string name, Signal x, Axis outputs) =>
        x.Project(Weight(name + ".weight", outputs, x.Width), Optional(name + ".bias", outputs)).Named(name);

    public Signal Norm(string name, Signal x, double epsilon) => Normalize(name, x, epsilon).Named(name);

    /// <summary>An RMS norm, or a LayerNorm where it has a bias.</summary>
    public Signal Normalize(string name, Signal x, double epsilon) => Optional(name + ".bias", "features") is { } bias
        ? x.LayerNorm(epsilon, Weight(name + ".weight", "features")) + bias
        : x.RmsNorm(epsilon, Weight(name + ".weight", "features"));
}
