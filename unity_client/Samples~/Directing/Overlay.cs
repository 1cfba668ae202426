using System;
using System.Collections.Generic;
using System.Linq;
using UnityEngine;
using UnityEngine.Rendering;
using Object = UnityEngine.Object;

namespace Simserver.Samples
{
    /// <summary>Draws the ghosts, the trajectories, the way-points and a ring round the selected vehicle.</summary>
    internal sealed class Overlay : IDisposable
    {
        public static readonly Color Met = new Color(0.2f, 0.9f, 0.4f, 0.55f);
        public static readonly Color Missed = new Color(1, 0.25f, 0.2f, 0.55f);
        public static readonly Color Unsolved = new Color(0.92f, 0.93f, 0.95f, 0.55f);
        static readonly Color Grey = new Color(0.85f, 0.85f, 0.85f, 0.6f), Blue = new Color(0.15f, 0.6f, 1, 0.9f);
        static readonly Color Yellow = new Color(1, 0.85f, 0.1f, 0.9f);

        readonly List<Object> made = new List<Object>();
        readonly List<MeshRenderer> ghosts = new List<MeshRenderer>();
        readonly List<LineRenderer> wayPoints = new List<LineRenderer>();
        readonly TrafficView view;
        readonly Transform root;
        readonly Material template, met, missed, unsolved, yellow;
        readonly LineRenderer original, edited, preview, path, ring;

        public Overlay(TrafficView view, Material template)
        {
            this.view = view;
            // It is unlit, so it needs nothing of a pipeline, and by default every build includes it.
            this.template = template != null ? template : Keep(new Material(Shader.Find("Sprites/Default")));
            root = Keep(new GameObject("Directing")).transform;
            root.SetParent(view.transform, false);
            met = Tinted(Met);
            missed = Tinted(Missed);
            unsolved = Tinted(Unsolved);
            yellow = Tinted(Yellow);
            original = Line("Original", Tinted(Grey), 0.3f);
            edited = Line("Edited", Tinted(Blue), 0.4f);
            preview = Line("Preview", unsolved, 0.9f);
            path = Line("Path", yellow, 0.2f);
            ring = Line("Selection", yellow, 0.15f);
        }

        public void Redraw(Director director)
        {
            Trace(original, director.Original, 0.2f);
            // A preview takes the place of the drive that it makes out of date.
            Trace(edited, director.Preview == null ? director.Edited : Array.Empty<Float3>(), 0.3f);
            Trace(preview, director.Preview?.Trajectory.ToPoints() ?? Array.Empty<Float3>(), 0.3f);
            preview.sharedMaterial = director.Preview?.Reachable == false ? missed : unsolved;
            Trace(path, director.WayPoints, 0.3f);

            Resize(wayPoints, director.WayPoints.Count, () => Line("Way-point", yellow, 0.35f));
            for (int i = 0; i < director.WayPoints.Count; i++)
                Trace(wayPoints[i], new[] { director.WayPoints[i], director.WayPoints[i] + new Float3(0, 2, 0) }, 0);

            Resize(ghosts, director.Ghosts.Count, NewGhost);
            for (int i = 0; i < director.Ghosts.Count; i++) Pose(ghosts[i], director.Ghosts[i]);

            Float3? size = view.Client.Traffic.Find(director.Selected)?.Size ?? director.SelectedPerson?.Size;
            if (size != null) Trace(ring, Circle(0.5f * size.Value.Z + 0.8f), 0.2f);
        }

        public void Follow(Float3? selected, Director director)
        {
            if (selected != null && ring.positionCount == 0) Redraw(director);
            if (selected == null) ring.positionCount = 0;
            else ring.transform.localPosition = selected.Value.ToVector3();
        }

        public void Dispose()
        {
            foreach (Object thing in made) Object.Destroy(thing);
        }

        void Pose(MeshRenderer part, Ghost ghost)
        {
            part.GetComponent<MeshFilter>().sharedMesh =
                ghost.IsPerson ? view.PersonSilhouette() : view.Silhouette(ghost.Kind);
            part.sharedMaterial = ghost.Verdict == null ? unsolved : ghost.Verdict.IsMet ? met : missed;
            part.transform.localPosition = ghost.Position.ToVector3();
            part.transform.localRotation = Quaternion.Euler(0, ghost.Yaw, 0);
            // A little larger than the vehicle, which drives through it.
            part.transform.localScale = ghost.Size.ToVector3() * 1.04f;
        }

        MeshRenderer NewGhost()
        {
            var part = Part<MeshRenderer>("Ghost");
            part.gameObject.AddComponent<MeshFilter>();
            return part;
        }

        LineRenderer Line(string name, Material material, float width)
        {
            var line = Part<LineRenderer>(name);
            line.sharedMaterial = material;
            line.useWorldSpace = false;
            line.widthMultiplier = width;
            line.positionCount = 0;
            return line;
        }

        T Part<T>(string name) where T : Renderer
        {
            var part = new GameObject(name).AddComponent<T>();
            part.transform.SetParent(root, false);
            part.shadowCastingMode = ShadowCastingMode.Off;
            return part;
        }

        Material Tinted(Color color) => Keep(new Material(template) { color = color });

        T Keep<T>(T thing) where T : Object
        {
            made.Add(thing);
            return thing;
        }

        static Float3[] Circle(float radius) => Enumerable.Range(0, 33)
            .Select(i => new Float3((float)Math.Sin(i * Math.PI / 16), 0, (float)Math.Cos(i * Math.PI / 16)) * radius)
            .ToArray();

        static void Trace(LineRenderer line, IReadOnlyList<Float3> points, float height)
        {
            line.positionCount = points.Count;
            line.SetPositions(points.Select(p => new Vector3(p.X, p.Y + height, p.Z)).ToArray());
        }

        static void Resize<T>(List<T> parts, int count, Func<T> make) where T : Renderer
        {
            while (parts.Count < count) parts.Add(make());
            for (int i = 0; i < parts.Count; i++) parts[i].gameObject.SetActive(i < count);
        }
    }
}
