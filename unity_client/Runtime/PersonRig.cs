using UnityEngine;

namespace Simserver
{
    /// <summary>Put it on a character's root, to scale it and to drive its Animator. Each field is optional.</summary>
    [AddComponentMenu("Simserver/Person Rig"), DisallowMultipleComponent]
    public sealed class PersonRig : MonoBehaviour
    {
        [Tooltip("The model's height in metres. If given, it is scaled to each person's.")]
        public float height;

        [Tooltip("Turn its Apply Root Motion off.")]
        public Animator animator;

        [Tooltip("A float parameter that gets metres a second. Leave a name empty to set nothing.")]
        public string speedParameter = "Speed";

        [Tooltip("Gets 0 to 1 over a stride, from the left heel's strike. Use it as a walk's Motion Time.")]
        public string gaitPhaseParameter = "GaitPhase";

        [Tooltip("Gets the length of that stride in the model's own metres, to blend between clips.")]
        public string strideParameter = "";

        readonly float[] bends = new float[Gait.Segments];
        Transform body;
        Vector3 ownScale;
        float scale;

        /// <summary>Set before the object is activated, and null while it is in the pool.</summary>
        public SimPerson Person { get; private set; }

        /// <summary>Of the default figure, in the order of <see cref="Gait.Pose"/>.</summary>
        internal Transform[] Segments { get; set; }

        internal void Bind(SimPerson person)
        {
            Person = person;
            if (person == null) return;
            if (body == null)
            {
                body = transform;
                ownScale = body.localScale;
            }
            scale = height > 0 ? person.Size.Y / height : 1;
            body.localScale = ownScale * scale;
            Draw();
        }

        internal void Draw()
        {
            body.localPosition = Person.Position.ToVector3();
            body.localRotation = Quaternion.Euler(0, Person.Yaw, 0);
            if (animator != null && animator.isActiveAndEnabled)
            {
                Set(speedParameter, Person.Speed);
                Set(gaitPhaseParameter, Person.GaitPhase);
                Set(strideParameter, Person.Stride / scale);
            }
            if (Segments == null) return;
            Segments[0].localPosition = new Vector3(0, Gait.Pose(Person, bends), 0);
            for (int i = 0; i < bends.Length; i++) Segments[i].localRotation = Quaternion.Euler(bends[i], 0, 0);
        }

        void Set(string parameter, float value)
        {
            if (!string.IsNullOrEmpty(parameter)) animator.SetFloat(parameter, value);
        }
    }
}
