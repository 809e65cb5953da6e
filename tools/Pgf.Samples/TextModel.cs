using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Microsoft.ML.Tokenizers;

namespace Pgf.Samples;

/// <summary>A language model with its tokenizer, which is a byte-level BPE such as GPT-NeoX's in Mamba.</summary>
internal sealed partial record TextModel(Model Model, BpeTokenizer Tokenizer)
{
    public const string EndOfText = "<|endoftext|>";

    /// <summary>
    /// Runs a job on the prompt and the checkpoint's folder that the arguments name, or else on a tiny model's.
    /// </summary>
    public static void With(Device device, string[] args, string usualPrompt, Action<TextModel, int[]> job)
    {
        if (args.Length > 2)
            throw new InputException("Expected at most a prompt in quotes, and a checkpoint's folder.");
        var scratch = args.Length < 2 ? Directory.CreateTempSubdirectory("pgf-sample-") : null;
        try
        {
            string folder = scratch?.FullName ?? args[1];
            if (scratch is not null)
                TinyCheckpoint.Write(folder, device);
            var tokenizer = ParseTokenizer(File.ReadAllText(Path.Combine(folder, "tokenizer.json")));
            int[] prompt = [.. tokenizer.EncodeToIds(args is [var text, ..] ? text : usualPrompt)];
            using var model = Model.Load(folder, device);
            job(new(model, tokenizer), prompt.Length > 0 ? prompt : throw new InputException("The prompt is empty."));
        }
        finally
        {
            scratch?.Delete(recursive: true);
        }
    }

    public static BpeTokenizer ParseTokenizer(string json)
    {
        var file = JsonNode.Parse(json);
        if ((string?)file?["model"]?["type"] != "BPE" || (string?)file["pre_tokenizer"]?["type"] != "ByteLevel"
            || (bool?)file["pre_tokenizer"]!["add_prefix_space"] == true)
        {
            throw new InputException("This sample reads a tokenizer.json only if it is a plain byte-level BPE.");
        }

        var vocabulary = file["model"]!["vocab"]!.AsObject().ToDictionary(token => token.Key, one => (int)one.Value!);
        var added = (file["added_tokens"]?.AsArray() ?? [])
            .ToDictionary(token => (string)token!["content"]!, token => (int)token!["id"]!);
        return BpeTokenizer.Create(new BpeOptions(vocabulary.Union(added))
        {
            // Older files have "a b" where newer ones have ["a", "b"].
            Merges = file["model"]!["merges"]!.AsArray()
                .Select(merge => merge is JsonArray pair ? $"{pair[0]} {pair[1]}" : (string)merge!),
            ByteLevel = true,
            SpecialTokens = added,
            // The first of them that matches wins, and GPT-NeoX has one for each length of a run of spaces.
            PreTokenizer = new RegexPreTokenizer(Words(), added.OrderBy(one => -one.Key.Length).ToDictionary()),
        });
    }

    /// <summary>Pushes tokens into a flow, and returns the likeliest one to follow them.</summary>
    public int Next(RunFlow flow, ReadOnlySpan<int> tokens)
    {
        float[] logits = new float[Model.OutputWidth];
        flow.Push(tokens[..^1], []);
        flow.Push(tokens[^1..], logits);

        // A checkpoint may have rows of padding beyond its tokenizer's last token.
        return Enumerable.Range(0, Math.Min(logits.Length, Tokenizer.Vocabulary.Count)).MaxBy(id => logits[id]);
    }

    /// <summary>How GPT-2 and its heirs cut text into the pieces that BPE then merges within.</summary>
    [GeneratedRegex(@"'(?:[sdmt]|ll|ve|re)| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)|\s+")]
    public static partial Regex Words();
}
