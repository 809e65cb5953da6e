using System.ComponentModel;
using System.Diagnostics;
using Pgf.Bench.Measuring;

namespace Pgf.Bench.Peers;

/// <summary>A peer is not installed here.</summary>
internal sealed class MissingPeerException(string message) : Exception(message);

/// <summary>
/// A process that greets with a line once it is ready, answers each line with one, and ends with its input.
/// </summary>
internal sealed class ChildProcess : IDisposable
{
    private readonly Process _process;
    private readonly Task<string> _errors;

    /// <exception cref="MissingPeerException">It does not start, or ends before its greeting.</exception>
    public ChildProcess(ProcessStartInfo start)
    {
        start.RedirectStandardInput = start.RedirectStandardOutput = start.RedirectStandardError = true;
        try
        {
            _process = Process.Start(start)!;
        }
        catch (Win32Exception)
        {
            throw new MissingPeerException($"{start.FileName} cannot be started.");
        }

        _errors = _process.StandardError.ReadToEndAsync();
        Greeting = _process.StandardOutput.ReadLine() ?? throw new MissingPeerException(LastError);
    }

    public string Greeting { get; }

    private string LastError =>
        _errors.Result.Trim().Split('\n')[^1] is { Length: > 0 } line ? line : "it ended without a message.";

    public string Ask(params object[] words)
    {
        _process.StandardInput.WriteLine(string.Join('\t', words));
        return _process.StandardOutput.ReadLine()
            ?? throw new CheckException($"{_process.StartInfo.FileName} ended: {LastError}");
    }

    public void Dispose()
    {
        _process.StandardInput.Close();
        _process.WaitForExit();
        _process.Dispose();
    }
}
