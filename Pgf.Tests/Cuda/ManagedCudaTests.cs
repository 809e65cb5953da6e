using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.InteropServices;
using System.Runtime.Loader;
using Pgf.Native.Cuda;

namespace Pgf.Tests.Cuda;

/// <summary>Applications that use ManagedCuda themselves. A load context stands for each.</summary>
internal sealed class ManagedCudaTests : EmulatedGpuFixture
{
    [Test]
    public void The_application_may_set_its_resolver_before_or_after([Values] bool before)
    {
        var application = new AssemblyLoadContext(null);
        var binding = application.LoadFromAssemblyPath(Path.Combine(AppContext.BaseDirectory, "ManagedCuda.dll"));
        void SetResolver() => NativeLibrary.SetDllImportResolver(binding, (_, _, _) => 0);

        if (before)
            SetResolver();
        FindGpus(application).Should().HaveCount(2);
        if (!before)
            SetResolver();
    }

    [Test]
    public void Another_release_is_a_reason_to_use_the_cpu()
    {
        var newer = new PersistedAssemblyBuilder(new("ManagedCuda, Version=12.4.0.0"), typeof(object).Assembly);
        newer.DefineDynamicModule("ManagedCuda")
            .DefineType("ManagedCuda.DriverAPINativeMethods", TypeAttributes.Public).CreateType();
        using var image = new MemoryStream();
        newer.Save(image);
        image.Position = 0;
        var application = new AssemblyLoadContext(null);
        application.LoadFromStream(image);

        var error = FluentActions.Invoking(() => FindGpus(application)).Should().Throw<Exception>().Which;

        error.GetType().Name.Should().Be(nameof(DeviceException));
        error.Message.Should().Match("*has ManagedCuda 12.4*or the CPU.");
    }

    private static IEnumerable<object> FindGpus(AssemblyLoadContext application) =>
        (IEnumerable<object>)application.LoadFromAssemblyPath(typeof(Gpus).Assembly.Location)
            .GetType(typeof(Gpus).FullName!)!.GetMethod(nameof(Gpus.Find))!
            .Invoke(null, BindingFlags.DoNotWrapExceptions, null, [null], null)!;
}
