namespace Pgf.Samples;

/// <summary>Continues a prompt with the likeliest tokens. A flow holds the state, so each costs the same.</summary>
internal static class TextGeneration
{
    private const int MostTokens = 40;

    public static void Run(Device device, TextWriter output, string[] args) =>
        TextModel.With(device, args, "The owl by the gate", (text, prompt) =>
        {
            int end = text.Tokenizer.Vocabulary.GetValueOrDefault(TextModel.EndOfText, -1);
            List<int> tokens = [.. prompt];
            using var flow = text.Model.StartRun();
            for (int next = text.Next(flow, prompt); next != end; next = text.Next(flow, [next]))
            {
                tokens.Add(next);
                if (tokens.Count == prompt.Length + MostTokens)
                    break;
            }

            // A character may span several tokens, so they are decoded together.
            output.WriteLine(text.Tokenizer.Decode(tokens));
        });
}
