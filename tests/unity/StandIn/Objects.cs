using System;
using System.Collections.Generic;
using System.Linq;
using System.Reflection;
using System.Threading;

namespace UnityEngine
{
    /// <summary>
    /// As in Unity, a destroyed object equals null and throws when used, and Destroy waits for the frame's end.
    /// </summary>
    public class Object
    {
        internal static readonly List<Object> Alive = new List<Object>();
        internal static readonly List<Object> Doomed = new List<Object>();
        internal bool IsDestroyed;
        string ownName = "";

        public Object() { Alive.Add(this); }

        public string name
        {
            get { return Named.ownName; }
            set { Named.ownName = value; }
        }

        Object Named => Use(this is Component ? ((Component)this).gameObject : this);

        public static bool operator ==(Object x, Object y) => ReferenceEquals(Living(x), Living(y));
        public static bool operator !=(Object x, Object y) => !(x == y);
        public override bool Equals(object other) => ReferenceEquals(this, other);
        public override int GetHashCode() => base.GetHashCode();

        public static void Destroy(Object obj) => Doomed.Add(obj);

#if UNITY_2023_1_OR_NEWER
        public static T FindAnyObjectByType<T>() where T : Object => Alive.OfType<T>().FirstOrDefault();
#else
        public static T FindObjectOfType<T>() where T : Object => Alive.OfType<T>().FirstOrDefault();
#endif

        /// <summary>
        /// Copies scripts' public fields, pointing those that name a part of the original at the copy's.
        /// </summary>
        public static T Instantiate<T>(T original, Transform parent) where T : Object
        {
            var copies = new Dictionary<object, object>();
            GameObject copy = ((GameObject)(Object)original).CopyInto(copies);
            Func<object, object> map = value => value != null && copies.ContainsKey(value) ? copies[value] : value;
            foreach (MonoBehaviour script in copies.Keys.OfType<MonoBehaviour>())
            {
                foreach (FieldInfo field in script.GetType().GetFields())
                {
                    object value = map(field.GetValue(script));
                    var items = (object[])(value as object[])?.Clone();
                    for (int i = 0; i < items?.Length; i++) items[i] = map(items[i]);
                    field.SetValue(copies[script], items ?? value);
                }
            }
            copy.transform.SetParent(parent, false);
            copy.SetActive(true);
            return (T)(Object)copy;
        }

        internal static T Use<T>(T thing) where T : Object =>
            thing.IsDestroyed
                ? throw new InvalidOperationException($"a destroyed {thing.GetType().Name} was used")
                : thing;

        internal virtual void Perish() => IsDestroyed = true;

        static Object Living(Object thing) => (object)thing == null || thing.IsDestroyed ? null : thing;
    }

    public sealed class GameObject : Object
    {
        internal readonly List<Component> Components = new List<Component>();
        internal bool ActiveSelf = true;

        public GameObject(string name)
        {
            this.name = name;
            Components.Add(new Transform { Owner = this });
        }

        public Transform transform => (Transform)Use(this).Components[0];
        public int layer { get; set; }
        public string tag { get; set; }

        internal bool IsActive =>
            ActiveSelf && !IsDestroyed && (transform.parent == null || transform.parent.Owner.IsActive);

        public T AddComponent<T>() where T : Component => (T)Add(typeof(T));
        public T GetComponent<T>() => Use(this).Components.OfType<T>().FirstOrDefault();

        public void SetActive(bool value)
        {
            Use(this).ActiveSelf = value;
            Notify();
        }

        internal Component Add(Type type)
        {
            var component = (Component)Activator.CreateInstance(type, true);
            component.Owner = Use(this);
            Components.Add(component);
            Notify();
            return component;
        }

        internal void Notify()
        {
            for (int i = 0; i < Components.Count; i++) (Components[i] as MonoBehaviour)?.Notify();
            for (int i = 0; i < transform.Children.Count; i++) transform.Children[i].Owner.Notify();
        }

        internal GameObject CopyInto(Dictionary<object, object> copies)
        {
            var copy = new GameObject(name) { ActiveSelf = false };
            copies[this] = copy;
            copies[transform] = copy.transform;
            copy.transform.localPosition = transform.localPosition;
            copy.transform.localRotation = transform.localRotation;
            copy.transform.localScale = transform.localScale;
            foreach (Component component in Components.Skip(1)) copies[component] = copy.Add(component.GetType());
            foreach (Transform child in transform.Children)
            {
                GameObject part = child.Owner.CopyInto(copies);
                part.transform.SetParent(copy.transform, false);
                part.ActiveSelf = child.Owner.ActiveSelf;
            }
            return copy;
        }

        internal override void Perish()
        {
            SetActive(false);
            foreach (Transform child in transform.Children.ToArray()) child.Owner.Perish();
            transform.parent?.Children.Remove(transform);
            foreach (Component component in Components) component.Perish();
            base.Perish();
        }
    }

    public class Component : Object
    {
        internal GameObject Owner;

        public GameObject gameObject => Use(this).Owner;
        public Transform transform => gameObject.transform;
        public T GetComponent<T>() => gameObject.GetComponent<T>();
        public Component GetComponent(Type type) => gameObject.Components.FirstOrDefault(type.IsInstanceOfType);
    }

    public class Transform : Component
    {
        internal readonly List<Transform> Children = new List<Transform>();
        Vector3 offset;

        internal Transform() { }

        public Transform parent { get; private set; }
        public Quaternion localRotation { get; set; } = Quaternion.None;
        public Vector3 localScale { get; set; } = new Vector3(1, 1, 1);

        public Vector3 localPosition
        {
            get { return Use(this).offset; }
            set { Use(this).offset = float.IsNaN(value.magnitude) ? throw new ArgumentException("a position is NaN") : value; }
        }

        public Vector3 position
        {
            get { return TransformPoint(new Vector3()); }
            set { localPosition = parent == null ? value : parent.InverseTransformPoint(value); }
        }

        public Quaternion rotation
        {
            get { return parent == null ? localRotation : parent.rotation * localRotation; }
            set { localRotation = parent == null ? value : Quaternion.Inverse(parent.rotation) * value; }
        }

        public void SetParent(Transform parent, bool worldPositionStays)
        {
            if (worldPositionStays) throw new NotSupportedException();
            this.parent?.Children.Remove(this);
            this.parent = parent;
            Use(parent).Children.Add(this);
            Owner.Notify();
        }

        public Vector3 TransformPoint(Vector3 position)
        {
            Vector3 inParent = localPosition + localRotation * position.Times(localScale);
            return parent == null ? inParent : parent.TransformPoint(inParent);
        }

        public Vector3 forward => rotation * new Vector3(0, 0, 1);

        public Vector3 TransformVector(Vector3 vector) => TransformPoint(vector) - position;

        public Vector3 InverseTransformPoint(Vector3 position) => InverseTransformVector(position - this.position);

        public Vector3 InverseTransformVector(Vector3 vector) =>
            (Quaternion.Inverse(localRotation) * (parent == null ? vector : parent.InverseTransformVector(vector))).Over(localScale);
    }

    public class Behaviour : Component
    {
        public bool isActiveAndEnabled => Owner.IsActive;
    }

    public class ScriptableObject : Object { }

    public class MonoBehaviour : Behaviour
    {
        internal bool IsRunning, HasStarted;
        bool isSwitchedOn = true;

        /// <summary>The tick box in the inspector.</summary>
        internal void Switch(bool on)
        {
            isSwitchedOn = on;
            Notify();
        }

        internal void Notify()
        {
            if (IsRunning == (isSwitchedOn && Engine.IsPlaying && Owner.IsActive)) return;
            IsRunning = !IsRunning;
            Message(IsRunning ? "OnEnable" : "OnDisable")?.Invoke();
        }

        internal Action Message(string method)
        {
            MethodInfo found = GetType().GetMethod(method, BindingFlags.Instance | BindingFlags.NonPublic);
            return found == null ? null : (Action)Delegate.CreateDelegate(typeof(Action), this, found);
        }
    }

    public sealed class Time
    {
        public static float unscaledDeltaTime { get; internal set; }
        public static float deltaTime => unscaledDeltaTime;
    }

    public class Debug
    {
        internal static readonly List<string> Lines = new List<string>();

        public static void Log(object message, Object context) => Lines.Add($"log: {message}");
        public static void LogWarning(object message, Object context) => Lines.Add($"warning: {message}");
        public static void LogError(object message, Object context) => Lines.Add($"error: {message}");
    }

    /// <summary>As in Unity, what follows an await runs in a later frame, and the loop does not wait for it.</summary>
    internal sealed class MainThread : SynchronizationContext
    {
        readonly List<Action> posted = new List<Action>();

        public override void Post(SendOrPostCallback callback, object state)
        {
            lock (posted) posted.Add(() => callback(state));
        }

        public void Run()
        {
            Action[] due;
            lock (posted)
            {
                due = posted.ToArray();
                posted.Clear();
            }
            foreach (Action action in due) action();
        }
    }

    /// <summary>The player loop.</summary>
    internal static class Engine
    {
        public static bool IsPlaying { get; private set; }

        /// <summary>Statics live on, as they do with domain reload off.</summary>
        public static void Play(bool on)
        {
            IsPlaying = on;
            foreach (MonoBehaviour script in Scripts()) script.Notify();
            Sweep();
        }

        public static void Frame(float seconds)
        {
            Time.unscaledDeltaTime = seconds;
            foreach (MonoBehaviour script in Scripts().Where(s => s.IsRunning && !s.HasStarted))
            {
                script.HasStarted = true;
                script.Message("Start")?.Invoke();
            }
            Send("Update");
            (SynchronizationContext.Current as MainThread)?.Run();
            Send("LateUpdate");
            Sweep();
            GUI.Labels.Clear();
            GUI.IsOpen = true;
            Send("OnGUI");
            GUI.IsOpen = false;
            Hands.Pressed.Clear();
            Hands.Scroll = 0;
        }

        static MonoBehaviour[] Scripts() => Object.Alive.OfType<MonoBehaviour>()
            .OrderBy(script => script.GetType().GetCustomAttribute<DefaultExecutionOrder>()?.order ?? 0).ToArray();

        static void Send(string method)
        {
            foreach (MonoBehaviour script in Scripts().Where(s => s.IsRunning)) script.Message(method)?.Invoke();
        }

        static void Sweep()
        {
            for (int i = 0; i < Object.Doomed.Count; i++)
            {
                if (Object.Doomed[i] != null) Object.Doomed[i].Perish();
            }
            Object.Doomed.Clear();
            Object.Alive.RemoveAll(thing => thing.IsDestroyed);
        }
    }
}
