using System;
using System.Reflection;
using System.Threading;
using Simserver.Samples;
using UnityEngine;
using static Simserver.Checks.Check;

namespace Simserver.Checks
{
    /// <summary>The steps of docs/recipes/driving-simulator.md, with scripted key presses for a driver.</summary>
    static class Recipe
    {
        const double ReactionTime = 1.0; // s
        const float Standing = 0.15f; // m/s
        const int MaxFrames = 60 * 60;

        /// <summary>Prints what Unity's console would.</summary>
        public static void Drive(string endpoint, string assembly)
        {
            TrafficView view = SimulatedUser.SetUp(endpoint);
            view.lockStep = true;
            var car = new GameObject("Car").AddComponent<DrivenVehicle>();
            car.gameObject.AddComponent<KeyboardCar>();
            car.gameObject.Add(Assembly.LoadFrom(assembly).GetType("Trial", true));
            SynchronizationContext.SetSynchronizationContext(new MainThread());
            Engine.Play(true);
            Engine.Frame(0);
            That(car.Driver != null, "the car is driven");

            double seen = double.PositiveInfinity;
            for (int frame = 0; frame < MaxFrames && car.Driver != null; frame++)
            {
                Traffic traffic = view.Client.Traffic;
                if (traffic.FindPerson("child").Speed > Standing) seen = Math.Min(seen, traffic.Time);
                Hands.Held.Clear();
                if (traffic.Time > seen + ReactionTime && car.Driver.Speed > Standing) Hands.Held.Add(KeyCode.DownArrow);
                SimulatedUser.Frame();
            }
            SimulatedUser.Until(() => Debug.Lines.Count > 0);
            foreach (string line in Debug.Lines) Console.WriteLine(line.Replace("log: ", ""));
        }
    }
}
