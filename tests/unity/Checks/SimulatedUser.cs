using System;
using System.Collections.Generic;
using System.Linq;
using System.Reflection;
using UnityEditor;
using UnityEngine;
using Object = UnityEngine.Object;

namespace Simserver.Checks
{
    /// <summary>What a user does in the editor and the Game view, and what they can see there.</summary>
    static class SimulatedUser
    {
        public static TrafficView SetUp(string endpoint)
        {
            Assembly.Load("Simserver.Editor").GetTypes()
                .SelectMany(type => type.GetMethods(BindingFlags.Static | BindingFlags.NonPublic))
                .Single(method => method.GetCustomAttribute<MenuItem>()?.menuItem == "Tools/Simserver/Set Up Scene")
                .Invoke(null, null);
            var view = Selection.activeGameObject.GetComponent<TrafficView>();
            view.endpoint = endpoint;
            return view;
        }

        public static void Until(Func<bool> condition) =>
            Check.Until(condition, elapsed => Engine.Frame((float)elapsed));

        public static void Frame() => Engine.Frame(1 / 60f);

        public static List<T> Visible<T>(string name = null) where T : Component =>
            Object.Alive.OfType<T>().Where(
                part => part.gameObject.IsActive && (name == null || part.name == name)).ToList();

        public static bool Says(string text) => GUI.Labels.Keys.Any(label => label.Contains(text));

        public static void Hold(KeyCode key)
        {
            Hands.Pressed.Add(key);
            Hands.Held.Add(key);
            Frame();
        }

        public static void Release()
        {
            Hands.Held.Clear();
            Frame();
        }

        public static void Tap(KeyCode key)
        {
            Hold(key);
            Release();
        }

        public static void PointAt(Vector3 world)
        {
            Hands.Pointer = Camera.main.Project(world);
            Check.That(new Rect(0, 170, Screen.width, Screen.height - 170).Contains(Hands.Pointer), "it is in view");
        }

        public static void Click(Vector3 world)
        {
            PointAt(world);
            Tap(KeyCode.Mouse0);
        }

        public static void Press(string button)
        {
            Rect place = GUI.Labels[button];
            Hands.Pointer = new Vector2(place.x + place.width / 2, Screen.height - place.y - place.height / 2);
            Tap(KeyCode.Mouse0);
        }

        /// <summary>
        /// Drags along the timeline, which spans the screen under the buttons, to a share of its length.
        /// </summary>
        public static void Scrub(float share)
        {
            Rect first = GUI.Labels.ContainsKey("Play") ? GUI.Labels["Play"] : GUI.Labels["Pause"];
            Hands.Pointer = new Vector2(Screen.width / 2, Screen.height - first.y - 1.7f * first.height);
            Hold(KeyCode.Mouse0);
            for (int step = 10; step >= 0; step--)
            {
                Hands.Pointer.x = first.x + (share + 0.01f * step) * (Screen.width - 2 * first.x);
                Frame();
            }
            Release();
        }
    }
}
