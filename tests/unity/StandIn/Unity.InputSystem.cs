using System;
using UnityEngine.InputSystem.Controls;

namespace UnityEngine.InputSystem.Controls
{
    public class ButtonControl
    {
        internal KeyCode Key;

        public bool isPressed => Hands.Held.Contains(Key);
        public bool wasPressedThisFrame => Hands.Pressed.Contains(Key);
    }

    public class KeyControl : ButtonControl { }

    public class Vector2Control
    {
        internal Func<Vector2> Read;

        public Vector2 ReadValue() => Read();
    }

    public class DeltaControl : Vector2Control { }
}

namespace UnityEngine.InputSystem
{
    public class Pointer
    {
        public Vector2Control position => new Vector2Control { Read = () => Hands.Pointer };
    }

    public class Mouse : Pointer
    {
        public static Mouse current { get; } = new Mouse();
        public DeltaControl scroll => new DeltaControl { Read = () => new Vector2(0, 120 * Hands.Scroll) };
        public ButtonControl leftButton => new ButtonControl { Key = KeyCode.Mouse0 };
        public ButtonControl rightButton => new ButtonControl { Key = KeyCode.Mouse1 };
        public ButtonControl middleButton => new ButtonControl { Key = KeyCode.Mouse2 };
    }

    public class Keyboard
    {
        public static Keyboard current { get; } = new Keyboard();
        public KeyControl spaceKey => new KeyControl { Key = KeyCode.Space };
        public KeyControl enterKey => new KeyControl { Key = KeyCode.Return };
        public KeyControl escapeKey => new KeyControl { Key = KeyCode.Escape };
        public KeyControl deleteKey => new KeyControl { Key = KeyCode.Delete };
        public KeyControl backspaceKey => new KeyControl { Key = KeyCode.Backspace };
        public KeyControl leftShiftKey => new KeyControl { Key = KeyCode.LeftShift };
        public KeyControl fKey => new KeyControl { Key = KeyCode.F };
        public KeyControl wKey => new KeyControl { Key = KeyCode.W };
        public KeyControl aKey => new KeyControl { Key = KeyCode.A };
        public KeyControl sKey => new KeyControl { Key = KeyCode.S };
        public KeyControl dKey => new KeyControl { Key = KeyCode.D };
        public KeyControl upArrowKey => new KeyControl { Key = KeyCode.UpArrow };
        public KeyControl downArrowKey => new KeyControl { Key = KeyCode.DownArrow };
        public KeyControl leftArrowKey => new KeyControl { Key = KeyCode.LeftArrow };
        public KeyControl rightArrowKey => new KeyControl { Key = KeyCode.RightArrow };
    }
}
