using System;
using System.Diagnostics;
using System.Globalization;
using System.Linq;
using System.Reflection;
using System.Threading;
using System.Threading.Tasks;

namespace Simserver.Checks
{
    /// <summary>Runs one check, named as Class.Method, with the other arguments. Each is a pytest test.</summary>
    static class Program
    {
        public static Timer keepingThePoolBusy;

        static int Main(string[] arguments)
        {
            // Every check runs where a comma is the decimal mark.
            CultureInfo.DefaultThreadCurrentCulture = CultureInfo.CurrentCulture = new CultureInfo("de-DE");
            Check.Equal("1,5", 1.5.ToString());
            // Mono's thread pool has a monitor, which takes the name of the thread that starts it. Let that be this one.
            Task.Run(() => { }).Wait();
            keepingThePoolBusy = new Timer(_ => { }, null, 0, 1000);
            string[] name = arguments[0].Split('.');
            try
            {
                Type.GetType($"Simserver.Checks.{name[0]}", true).GetMethod(name[1]).Invoke(
                    null, arguments.Skip(1).ToArray<object>());
                return 0;
            }
            catch (TargetInvocationException error)
            {
                Console.Error.WriteLine(error.InnerException);
                return 1;
            }
        }
    }

    static class Check
    {
        /// <summary>Only a failing check waits this long. A first solve may have kernels to compile.</summary>
        public static readonly TimeSpan Patience = TimeSpan.FromSeconds(240);

        public static void That(bool condition, string what = "a condition")
        {
            if (!condition) throw new Exception($"not true: {what}");
        }

        public static void Equal<T>(T expected, T actual) => That(Equals(expected, actual), $"{actual} is {expected}");

        public static void Has(string part, string text) =>
            That(text != null && text.Contains(part), $"'{text}' has '{part}'");

        public static void Near(double expected, double actual, double within) =>
            That(Math.Abs(expected - actual) <= within, $"{actual} is within {within} of {expected}");

        public static void Near(Float3 expected, Float3 actual, double within) =>
            That((expected - actual).Length <= within, $"{actual} is within {within} of {expected}");

        public static T Throws<T>(Action action) where T : Exception
        {
            try
            {
                action();
            }
            catch (T error)
            {
                return error;
            }
            throw new Exception($"no {typeof(T).Name} was thrown");
        }

        public static SimException Fails(string code, Task task)
        {
            var error = Throws<SimException>(() => Await(task));
            That(code == error.Code, $"{error.Code} ({error.Message}) is {code}");
            return error;
        }

        public static void Await(Task task)
        {
            That(Task.WaitAny(new[] { task }, Patience) == 0, "the request is answered");
            task.GetAwaiter().GetResult();
        }

        public static T Await<T>(Task<T> task)
        {
            Await((Task)task);
            return task.Result;
        }

        /// <summary>Draws frames, each given the seconds since the last, until the condition holds.</summary>
        public static void Until(Func<bool> condition, Action<double> frame = null)
        {
            var clock = Stopwatch.StartNew();
            for (double last = 0; ; Thread.Sleep(4))
            {
                double now = clock.Elapsed.TotalSeconds;
                frame?.Invoke(now - last);
                last = now;
                if (condition()) return;
                That(clock.Elapsed < Patience, "it happens in time");
            }
        }

        /// <summary>Has the test that runs this check do something, and waits until it has.</summary>
        public static void Ask(string callback)
        {
            Console.WriteLine($"please {callback}");
            Console.ReadLine();
        }
    }
}
