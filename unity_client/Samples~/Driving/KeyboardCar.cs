using System;
using UnityEngine;
#if ENABLE_INPUT_SYSTEM && SIMSERVER_INPUT_SYSTEM
using UnityEngine.InputSystem;
#endif

namespace Simserver.Samples
{
    /// <summary>
    /// A car for the arrow keys or W, A, S and D, with a camera behind it. Put it on an empty object. It only moves
    /// that object, as a car of your own would: the Driven Vehicle beside it does the rest.
    /// </summary>
    [AddComponentMenu("Simserver/Keyboard Car"), RequireComponent(typeof(DrivenVehicle))]
    public sealed class KeyboardCar : MonoBehaviour
    {
        [Tooltip("Turn off to move the camera yourself.")]
        public bool chaseCamera = true;

        const float Acceleration = 3, Braking = 7, Drag = 0.4f, MaxSideways = 7; // m/s²
        const float MaxSpeed = 40, MaxReverseSpeed = 5; // m/s
        const float MaxSteering = 0.6f, SteeringRate = 3; // rad; and shares of the lock a second
        const float Wheelbase = 2.8f, MaxStep = 2; // m; the road is looked for from this far above the car
        const float CameraPitch = 14; // degrees

        DrivenVehicle driven;
        float speed, yaw, lockShare;

        void OnEnable()
        {
            driven = GetComponent<DrivenVehicle>();
            driven.showModel = true;
            driven.Started += OnStarted;
            driven.Contact += OnContact;
        }

        void OnDisable()
        {
            driven.Started -= OnStarted;
            driven.Contact -= OnContact;
        }

        void OnStarted(Driver driver)
        {
            speed = driver.Speed;
            yaw = driver.Yaw;
            lockShare = 0;
        }

        void OnContact(ContactEvent contact)
        {
            Debug.Log($"{contact.Ids[0]} and {contact.Ids[1]} touched at {contact.ClosingSpeed:0.0} m/s.", this);
            speed = 0;
        }

        /// <summary>A kinematic bicycle, whose rear axle does not slip.</summary>
        void Update()
        {
            SimClient client = driven.Driver == null ? null : driven.view.Client;
            if (client == null || !(client.Status.Playing || driven.view.lockStep)) return;
            float seconds = Time.deltaTime;
            Vector2 keys = Keys();
            if (keys.y * speed < 0) speed = Towards(speed, 0, Braking * seconds);
            else if (keys.y == 0) speed = Towards(speed, 0, Drag * seconds);
            else speed = Towards(speed, keys.y > 0 ? MaxSpeed : -MaxReverseSpeed, Acceleration * seconds);
            lockShare = Towards(lockShare, keys.x, SteeringRate * seconds);
            float curvature =
                lockShare * Math.Min((float)Math.Tan(MaxSteering) / Wheelbase, MaxSideways / (speed * speed));

            Transform scene = driven.view.transform;
            Vector3 axle = scene.InverseTransformPoint(transform.position) - Ahead(Wheelbase / 2);
            yaw = (yaw + speed * seconds * curvature * 180 / (float)Math.PI) % 360;
            Vector3 centre = axle + Ahead(Wheelbase / 2 + speed * seconds);
            Float3 above = (centre + new Vector3(0, MaxStep, 0)).ToFloat3(), road;
            if (client.Roads != null && client.Roads.Raycast(above, new Float3(0, -1, 0), out road)
                && above.Y - road.Y < 2 * MaxStep)
                centre.y = road.Y;
            transform.position = scene.TransformPoint(centre);
            transform.rotation = scene.rotation * Quaternion.Euler(0, yaw, 0);
        }

        void LateUpdate()
        {
            Camera eye = chaseCamera && driven.Driver != null ? Camera.main : null;
            if (eye == null) return;
            eye.transform.position = transform.TransformPoint(new Vector3(0, 4, -10));
            eye.transform.rotation = transform.rotation * Quaternion.Euler(CameraPitch, 0, 0);
        }

        Vector3 Ahead(float distance) => Quaternion.Euler(0, yaw, 0) * new Vector3(0, 0, distance);

        static float Towards(float value, float goal, float step) =>
            value + Math.Max(-step, Math.Min(goal - value, step));

        /// <summary>Right and forwards, each -1, 0 or 1.</summary>
        static Vector2 Keys()
        {
            bool up = false, down = false, left = false, right = false;
#if ENABLE_INPUT_SYSTEM && SIMSERVER_INPUT_SYSTEM
            Keyboard keys = Keyboard.current;
            if (keys != null)
            {
                up = keys.upArrowKey.isPressed || keys.wKey.isPressed;
                down = keys.downArrowKey.isPressed || keys.sKey.isPressed;
                left = keys.leftArrowKey.isPressed || keys.aKey.isPressed;
                right = keys.rightArrowKey.isPressed || keys.dKey.isPressed;
            }
#elif ENABLE_LEGACY_INPUT_MANAGER
            up = Input.GetKey(KeyCode.UpArrow) || Input.GetKey(KeyCode.W);
            down = Input.GetKey(KeyCode.DownArrow) || Input.GetKey(KeyCode.S);
            left = Input.GetKey(KeyCode.LeftArrow) || Input.GetKey(KeyCode.A);
            right = Input.GetKey(KeyCode.RightArrow) || Input.GetKey(KeyCode.D);
#else
#warning The Driving sample has no input: install the Input System package, or switch Active Input Handling to Both.
#endif
            return new Vector2((right ? 1 : 0) - (left ? 1 : 0), (up ? 1 : 0) - (down ? 1 : 0));
        }
    }
}
