namespace Pgf.Graphs.Nodes;

/// <summary>Several signals' columns, side by side.</summary>
internal sealed class JoinNode : Node
{
    private readonly Signal[] _places;

    public JoinNode(Signal[] parts)
        : base(parts[0].Graph.NewSignal(parts[0].Extent, parts.Sum(part => (long)part.Width)), parts) =>
        _places = [.. parts.Select((part, index) =>
            Output.Slice(parts[..index].Sum(earlier => earlier.Width), part.Width))];

    public override void Forward(Frame frame)
    {
        for (int index = 0; index < _places.Length; index++)
        {
            Regrouping.Copy(Inputs[index].Width).Run(
                frame, frame.Rows(Output), frame.Values[Inputs[index]], frame.Values[_places[index]],
                accumulate: false);
        }
    }

    public override void Backward(Frame frame)
    {
        for (int index = 0; index < _places.Length; index++)
            frame.PassCotangent(_places[index], Inputs[index]);
    }
}
