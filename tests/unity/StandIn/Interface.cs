using System;
using System.Collections.Generic;

namespace UnityEngine
{
    /// <summary>The mouse and keys, which both input systems read.</summary>
    internal static class Hands
    {
        public static readonly HashSet<KeyCode> Held = new HashSet<KeyCode>(), Pressed = new HashSet<KeyCode>();
        public static Vector2 Pointer = new Vector2();
        public static float Scroll;
    }

    public enum KeyCode
    {
        Backspace, Delete, Return, Escape, Space, F, LeftShift, Mouse0, Mouse1, Mouse2,
        W, A, S, D, UpArrow, DownArrow, LeftArrow, RightArrow,
    }

    public class Input
    {
        public static Vector3 mousePosition => IfOn(new Vector3(Hands.Pointer.x, Hands.Pointer.y, 0));
        public static Vector2 mouseScrollDelta => IfOn(new Vector2(0, Hands.Scroll));
        public static bool GetMouseButton(int button) => GetKey(KeyCode.Mouse0 + button);
        public static bool GetMouseButtonDown(int button) => GetKeyDown(KeyCode.Mouse0 + button);
        public static bool GetKey(KeyCode key) => IfOn(Hands.Held.Contains(key));
        public static bool GetKeyDown(KeyCode key) => IfOn(Hands.Pressed.Contains(key));

#if ENABLE_LEGACY_INPUT_MANAGER
        static T IfOn<T>(T value) => value;
#else
        static T IfOn<T>(T value) => throw new InvalidOperationException("the old input manager is off");
#endif
    }

    public enum TextAnchor { UpperLeft, MiddleCenter }

    public sealed class GUIStyle
    {
        internal GUIStyle() { }
        public GUIStyle(GUIStyle other) { richText = other.richText; }

        public bool richText { get; set; } = true;
        public bool wordWrap { get; set; }
        public int fontSize { get; set; }
        public TextAnchor alignment { get; set; }
    }

    public sealed class GUISkin
    {
        public GUIStyle label { get; set; } = new GUIStyle();
    }

    public class GUI
    {
        /// <summary>What the last frame wrote, and where.</summary>
        internal static readonly Dictionary<string, Rect> Labels = new Dictionary<string, Rect>();
        internal static bool IsOpen;

        public static Color color { get; set; }
        public static GUISkin skin => InOnGUI(new GUISkin());
        public static void DrawTexture(Rect position, Texture image) => InOnGUI(image);

        public static void Label(Rect position, string text, GUIStyle style) =>
            Labels[InOnGUI(text)] = style.richText
                ? throw new InvalidOperationException("a label is read as markup")
                : position;

        static T InOnGUI<T>(T value) => IsOpen ? value : throw new ArgumentException("GUI may be used only in OnGUI");
    }
}
