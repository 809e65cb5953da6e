#load "build/common.cake"
#load "build/bench.cake"
#load "build/cases.cake"
#load "build/emulator.cake"
#load "build/gpu.cake"
#load "build/experiments.cake"
#load "build/ptx.cake"
#load "build/prerequisites.cake"
#load "build/lint.cake"
#load "build/pack.cake"
#load "build/torch.cake"
#load "build/test.cake"

RunTarget(Argument("target", "Test"));
