namespace Pgf.Graphs.Nodes;

/// <summary>A node whose kernel can read one weight in half precision, as it is stored.</summary>
internal interface IMatrixReader
{
    Signal Matrix { get; }
}
