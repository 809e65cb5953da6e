using ScottPlot;
using SkiaSharp;

namespace Pgf.Cli.Plots;

/// <summary>
/// Draws all text in DejaVu Sans from this assembly. Without system fonts ScottPlot would silently draw no text, and
/// with them a picture would differ between machines.
/// </summary>
internal sealed class EmbeddedFont : IFontResolver
{
    private static readonly Lazy<SKTypeface> Installed = new(Install);

    /// <summary>The font. Asking for it also makes it ScottPlot's only one.</summary>
    public static SKTypeface Typeface => Installed.Value;

    public SKTypeface CreateTypeface(string fontName, FontWeight weight, FontSlant slant, FontSpacing width) =>
        Typeface;

    public SKTypeface CreateTypeface(string fontName, bool bold, bool italic) => Typeface;

    private static SKTypeface Install()
    {
        using var resource = typeof(EmbeddedFont).Assembly.GetManifestResourceStream("DejaVuSans.ttf");
        var typeface = SKTypeface.FromData(SKData.Create(resource));
        Fonts.FontResolvers.Insert(0, new EmbeddedFont());
        Fonts.Default = typeface.FamilyName;
        return typeface;
    }
}
