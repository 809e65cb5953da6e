using Pgf.Native.Cuda;
using Pgf.Tests.Support;

namespace Pgf.Tests;

[SetUpFixture]
internal sealed class TestRun
{
    [OneTimeSetUp]
    public void ChooseDevices()
    {
        // Otherwise "auto" would mean the emulator or the CPU, by whether an earlier test had loaded it.
        Environment.SetEnvironmentVariable(Device.ChoiceVariable, "cpu");
        Environment.SetEnvironmentVariable(CudaOptions.CacheVariable, TestGpu.CacheFolder);
        if (TestGpu.IsReal)
            Gpus.Describe(0).IsEmulator.Should().BeFalse("PGF_TEST_GPU=1 asks for a real GPU");
    }
}
