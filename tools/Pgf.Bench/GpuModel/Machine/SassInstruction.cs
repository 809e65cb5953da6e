using System.Text.RegularExpressions;

namespace Pgf.Bench.GpuModel.Machine;

/// <summary>A machine instruction of compute capability 7.0 to 8.9, as nvdisasm lists it.</summary>
/// <param name="Opcode">Without its modifiers, but for the two branches on whether the warp is divided.</param>
/// <param name="Operands">As written, with the targets of an indirect branch.</param>
/// <param name="IsGuarded">Whether a predicate decides if it takes effect.</param>
/// <param name="PtxLine">The line of PTX that it came from.</param>
/// <param name="Labels">The labels just before it.</param>
/// <param name="Control">The scheduling fields, from bit 105 of its encoding up.</param>
internal sealed partial record SassInstruction(
    string Opcode, string Operands, bool IsGuarded, int PtxLine, string[] Labels, int Control)
{
    public const int Scoreboards = 6;

    /// <summary>The cycles until its warp may issue again.</summary>
    public int Stall => Math.Max(1, Control & 15);

    /// <summary>The scoreboard that counts it until its result arrives, if its latency varies.</summary>
    public int? Scoreboard => ((Control >> 5) & 7) is < Scoreboards and int index ? index : null;

    /// <summary>ptxas also leaves a long loop by a call to a label, which never returns.</summary>
    /// <remarks>Warps are taken to be whole at a shuffle: BRA.CONV always branches, and BRA.DIV never.</remarks>
    public string[] Targets { get; } = Opcode is "BRA" or "BRA.CONV" or "BRX" or "CALL"
        ? [.. Label().Matches(Operands).Select(match => match.Value)]
        : [];

    /// <summary>The routine that it calls, such as that of 64-bit division.</summary>
    public string? Callee => Opcode == "CALL" && Targets is [] ? Operands.Trim('`', '(', ')') : null;

    public bool Leaves => Targets.Length > 0 || Opcode is "EXIT" or "RET";

    public bool FallsThrough => !Leaves || IsGuarded || (Opcode == "BRA" && Operands.Contains(','));

    public static List<SassInstruction> Parse(string listing)
    {
        List<SassInstruction> code = [];
        List<string> labels = [];
        int line = 0;
        foreach (var groups in Item().Matches(listing).Select(match => match.Groups))
        {
            if (groups["label"].Success)
            {
                labels.Add(groups["label"].Value);
            }
            else if (groups["line"].Success)
            {
                line = int.Parse(groups["line"].Value, null);
            }
            else
            {
                int control = (int)(Convert.ToUInt64(groups["high"].Value, 16) >> (105 - 64));
                code.Add(new(
                    groups["opcode"].Value, groups["operands"].Value.Trim(), groups["guard"].Success, line, [.. labels],
                    control));
                labels.Clear();
            }
        }

        return code;
    }

    public bool WaitsFor(int scoreboard) => ((Control >> (11 + scoreboard)) & 1) != 0;

    [GeneratedRegex(@"\.L_x_\d+")]
    private static partial Regex Label();

    [GeneratedRegex(
        @"^(?<label>\S+):\r?$|//## File .*, line (?<line>\d+)"
        + @"|/\*[0-9a-f]{4,}\*/ +(?<guard>@\S+ +)?(?<opcode>BRA\.DIV|BRA\.CONV|\w+)[\w.]*"
        + @"(?<operands>[^;]*);.*\n +/\* 0x(?<high>\w+)",
        RegexOptions.Multiline)]
    private static partial Regex Item();
}
