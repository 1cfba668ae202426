using UnityEngine;

namespace Simserver.Samples
{
    /// <summary>
    /// Direct the traffic with the mouse: click a vehicle, scrub to a time, and click where it should be then.
    /// The package's Director holds the state; this passes it the pointer and draws what it says.
    /// </summary>
    [AddComponentMenu("Simserver/Traffic Director"), RequireComponent(typeof(TrafficView))]
    public sealed class TrafficDirector : MonoBehaviour
    {
        [Tooltip("If empty, the main camera.")]
        public Camera viewCamera;

        [Tooltip("Turn off to move the camera yourself.")]
        public bool orbitCamera = true;

        [Tooltip("Optional: a transparent, unlit material, which is copied and tinted for ghosts and lines.")]
        public Material overlayMaterial;

        TrafficView view;
        SimClient client;
        Director director;
        Overlay overlay;
        Panel panel;
        Orbit orbit;
        string framedScenario;
        Vector2 lastPointer;

        void OnEnable()
        {
            view = GetComponent<TrafficView>();
            orbit = new Orbit();
            framedScenario = null;
        }

        void OnDisable() => Attach(null);

        void Update()
        {
            if (client != view.Client) Attach(view.Client);
            Camera eye = viewCamera != null ? viewCamera : Camera.main;
            if (client == null || eye == null) return;

            Controls controls = Controls.Read();
            // Outside the Game view the pointer may be infinite, which ScreenPointToRay reports as an error.
            float sum = controls.Pointer.x + controls.Pointer.y;
            if (float.IsNaN(sum) || float.IsInfinity(sum)) controls.Pointer = lastPointer;
            lastPointer = controls.Pointer;
            if (orbitCamera) MoveCamera(controls, eye);
            Point(controls, eye, panel.Update(controls));
            if (controls.PlayKey) director.Timeline.TogglePlay();
            if (controls.FinishKey) director.FinishPath();
            if (controls.CancelKey && director.IsSuggesting) director.CancelSuggestions();
            else if (controls.CancelKey) director.Select(null);
            if (controls.DeleteKey) director.Delete();

            director.Update();
            overlay.Follow(SelectedPosition(), director);
        }

        void OnGUI() => panel?.Draw();

        /// <summary>The view makes a new client each time it is enabled.</summary>
        void Attach(SimClient newClient)
        {
            overlay?.Dispose();
            overlay = null;
            panel = null;
            client = newClient;
            if (client == null) return;
            director = new Director(client);
            overlay = new Overlay(view, overlayMaterial);
            panel = new Panel(client, director);
            director.Changed += () => overlay.Redraw(director);
        }

        void MoveCamera(Controls controls, Camera eye)
        {
            Roads roads = client.Roads;
            if (roads != null && framedScenario != client.Info.Name)
            {
                framedScenario = client.Info.Name;
                orbit.Frame(client.Info, client.Coordinates, roads);
            }
            Float3? selected = SelectedPosition();
            if (controls.FocusKey && selected != null) orbit.Focus(selected.Value);
            orbit.Update(controls, eye, transform);
        }

        Float3? SelectedPosition() =>
            client.Traffic.Find(director.Selected)?.Position ?? director.SelectedPerson?.Position;

        void Point(Controls controls, Camera eye, bool overPanel)
        {
            Ray ray = eye.ScreenPointToRay(new Vector3(controls.Pointer.x, controls.Pointer.y, 0));
            Float3 origin = transform.InverseTransformPoint(ray.origin).ToFloat3();
            Float3 direction = transform.InverseTransformVector(ray.direction).ToFloat3();
            if (controls.Click && !overPanel) director.Press(origin, direction);
            else if (controls.Left) director.Drag(origin, direction);
            if (!controls.Left) director.Release();
        }
    }
}
