using System;
using System.Threading.Tasks;
using UnityEngine;

namespace Simserver
{
    /// <summary>
    /// Put it on your own car, which faces +z. While it is enabled, one of the scenario's vehicles is wherever this
    /// object is, and the traffic reacts to it. Disabling it hands that vehicle back, and keeps the drive as an edit.
    /// </summary>
    [AddComponentMenu("Simserver/Driven Vehicle"), DisallowMultipleComponent, DefaultExecutionOrder(-90)]
    public sealed class DrivenVehicle : MonoBehaviour
    {
        [Tooltip("If empty, the scene's Traffic View.")]
        public TrafficView view;

        [Tooltip("The vehicle to drive, or the person to walk as. Control is taken once it is on the road.")]
        public string vehicle = "hero";

        [Tooltip("The point on the road under the centre of the body, in this object's axes.")]
        public Vector3 centre;

        [Tooltip("Moves this object to the vehicle on taking control. If off, the vehicle jumps to this object.")]
        public bool startAtVehicle = true;

        [Tooltip("Draws the view's own model of the vehicle at this object, for a car that has none.")]
        public bool showModel;

        [Tooltip("If off, the vehicle is at the height of the road.")]
        public bool sendHeight;

        [Tooltip("Seconds with no pose after which the server takes the vehicle back.")]
        public float timeout = 1;

        SimClient client;
        Task<Driver> claim;
        Rigidbody body;
        bool isClaiming;

        /// <summary>Raised when control has been taken, after any move to the vehicle.</summary>
        public event Action<Driver> Started;

        /// <summary>
        /// Raised when control has ended: see Driver.ReleaseCause. Disable and enable this to take it again.
        /// </summary>
        public event Action<Driver> Released;

        /// <summary>Raised when the server finds that this vehicle has begun to touch another, or a person.</summary>
        public event Action<ContactEvent> Contact;

        /// <summary>Null unless it has control.</summary>
        public Driver Driver { get; private set; }

        void OnEnable()
        {
            if (view == null) view = AssetFactory.Existing<TrafficView>();
            if (view == null) Debug.LogError("Simserver: a Driven Vehicle needs a Traffic View in the scene.", this);
            body = GetComponent<Rigidbody>();
        }

        void OnDisable() => Attach(null);

        void Update()
        {
            Attach(view != null ? view.Client : null);
            if (client == null || Driver != null) return;
            if (claim == null) Claim();
            if (claim == null || !claim.IsCompleted || !isClaiming) return;
            isClaiming = false;
            if (claim.Status == TaskStatus.RanToCompletion) Begin(claim.Result);
            else if (claim.IsFaulted) Debug.LogError($"Simserver: {claim.Exception.InnerException.Message}", this);
        }

        /// <summary>After the view's, which draws its own model where the server last had the vehicle.</summary>
        void LateUpdate()
        {
            if (Driver == null || view.Client != client) return;
            Component rig = view.SwitchBody(Driver.Name, showModel, false);
            if (rig == null || !showModel) return;
            rig.transform.position = transform.TransformPoint(centre);
            rig.transform.rotation = transform.rotation;
        }

        /// <summary>The view makes a new client each time it is enabled.</summary>
        void Attach(SimClient newClient)
        {
            if (client == newClient) return;
            if (client != null)
            {
                client.Contact -= OnContact;
                client.Released -= End;
                // A claim that is still on its way is given up when it is granted.
                claim?.ContinueWith(
                    granted => granted.Result.ReleaseAsync(),
                    TaskContinuationOptions.OnlyOnRanToCompletion | TaskContinuationOptions.ExecuteSynchronously);
                Driver?.ReleaseAsync();
                End(Driver);
            }
            claim = null;
            client = newClient;
            if (client == null) return;
            client.Contact += OnContact;
            client.Released += End;
        }

        void Claim()
        {
            if (client.State != ConnectionState.Connected) return;
            Traffic traffic = client.Traffic;
            if (traffic.Find(vehicle) == null && traffic.FindPerson(SimPerson.WithoutPrefix(vehicle)) == null) return;
            claim = client.TakeControlAsync(vehicle, timeout);
            isClaiming = true;
            if (view.IsLockStep) Task.WaitAny(new Task[] { claim }, TimeSpan.FromSeconds(TrafficView.StepTimeout));
        }

        void Begin(Driver driver)
        {
            if (!driver.IsDriving) return;
            Driver = driver;
            if (startAtVehicle) MoveTo(driver);
            else driver.Move(Position(), driver.Yaw, 0, sendHeight);
            view.Posing += Pose;
            Started?.Invoke(driver);
        }

        void MoveTo(Driver driver)
        {
            transform.rotation = view.transform.rotation * Quaternion.Euler(0, driver.Yaw, 0);
            transform.position +=
                view.transform.TransformPoint(driver.Position.ToVector3()) - transform.TransformPoint(centre);
            if (body == null) return;
            body.position = transform.position;
            body.rotation = transform.rotation;
            if (body.isKinematic) return;
            Vector3 velocity = view.transform.TransformVector((Float3.Facing(driver.Yaw) * driver.Speed).ToVector3());
            body.AddForce(velocity - body.GetPointVelocity(body.position), ForceMode.VelocityChange);
        }

        void End(Driver driver)
        {
            if (driver == null || driver != Driver) return;
            Driver = null;
            view.Posing -= Pose;
            view.SwitchBody(driver.Name, true, true);
            if (driver.ReleaseCause != "asked")
                Debug.LogWarning($"Simserver: '{driver.Name}' is no longer driven ({driver.ReleaseCause}).", this);
            Released?.Invoke(driver);
        }

        /// <summary>Physics moves a body in steps of its own, so only its velocity gives a steady speed.</summary>
        void Pose(float elapsed)
        {
            Transform scene = view.transform;
            Float3 position = Position(), forward = scene.InverseTransformVector(transform.forward).ToFloat3();
            Float3 velocity = body != null && !body.isKinematic
                ? scene.InverseTransformVector(body.GetPointVelocity(transform.TransformPoint(centre))).ToFloat3()
                : (position - Driver.Position) * (elapsed > 0 ? 1 / elapsed : 0);
            float speed = Math.Min(velocity.Length, Driver.MaxSpeed);
            Driver.Move(position, forward.Yaw, velocity.Dot(forward) < 0 ? -speed : speed, sendHeight);
        }

        Float3 Position() => view.transform.InverseTransformPoint(transform.TransformPoint(centre)).ToFloat3();

        void OnContact(ContactEvent contact)
        {
            if (Driver != null && Array.IndexOf(contact.Ids, Driver.Name) >= 0) Contact?.Invoke(contact);
        }
    }
}
