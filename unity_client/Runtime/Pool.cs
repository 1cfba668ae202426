using System;
using System.Collections.Generic;
using System.Linq;
using UnityEngine;
using Object = UnityEngine.Object;

namespace Simserver
{
    /// <summary>An object for each vehicle, or each person, taken from a pool for each model.</summary>
    internal abstract class Pool<TBody, TRig> where TBody : class where TRig : Component
    {
        sealed class Model
        {
            /// <summary>Null for the default one.</summary>
            public GameObject Prefab;
            public readonly Stack<Instance> Spare = new Stack<Instance>();
        }

        sealed class Instance
        {
            public Model Model;
            public TRig Rig;
            public Action<TBody> Fit;
            public BoxCollider Box;
        }

        readonly Dictionary<TBody, Instance> shown = new Dictionary<TBody, Instance>();
        readonly Model[][] modelsByKind;
        readonly Transform root, nursery;
        readonly bool colliders;
        double drawnTime;

        protected Pool(
            AssetFactory assets, string name, IEnumerable<IEnumerable<GameObject>> prefabsByKind, bool colliders)
        {
            this.colliders = colliders;
            root = assets.Child(name, assets.Root).transform;
            // Made under an inactive parent, a prefab's scripts wake only once its rig is bound.
            nursery = assets.Child("New", assets.Root).transform;
            nursery.gameObject.SetActive(false);
            modelsByKind = prefabsByKind
                .Select(prefabs => prefabs.Where(prefab => prefab != null)
                    .Select(prefab => new Model { Prefab = prefab })
                    .DefaultIfEmpty(new Model())
                    .ToArray())
                .ToArray();
        }

        public TRig Find(TBody body)
        {
            Instance instance;
            return body != null && shown.TryGetValue(body, out instance) && instance.Rig != null ? instance.Rig : null;
        }

        public void Remove(TBody body)
        {
            Instance instance;
            if (!shown.TryGetValue(body, out instance)) return;
            shown.Remove(body);
            if (instance.Rig == null) return; // The user's code destroyed it.
            instance.Rig.gameObject.SetActive(false);
            Bind(instance.Rig, null);
            instance.Model.Spare.Push(instance);
        }

        /// <summary>Whether a body's object is active, and whether its collider is. Gives its rig, or null.</summary>
        public TRig Switch(TBody body, bool active, bool solid)
        {
            if (Find(body) == null) return null;
            Instance instance = shown[body];
            if (instance.Box != null) instance.Box.enabled = solid;
            instance.Rig.gameObject.SetActive(active);
            return instance.Rig;
        }

        public void Draw(double time)
        {
            foreach (KeyValuePair<TBody, Instance> pair in shown)
            {
                if (pair.Value.Rig != null) Draw(pair.Value.Rig, time, time - drawnTime);
            }
            drawnTime = time;
        }

        /// <summary>The action gives it a body's size and colour.</summary>
        protected abstract TRig MakeDefault(TBody body, Transform parent, out Action<TBody> fit);

        /// <summary>With null, it is going back to the pool.</summary>
        protected abstract void Bind(TRig rig, TBody body);

        protected abstract void Draw(TRig rig, double time, double elapsed);

        protected void Add(TBody body, string name, int kind, Float3 size)
        {
            Model model = AssetFactory.Pick(modelsByKind[kind], name);
            while (model.Spare.Count > 0 && model.Spare.Peek().Rig == null) model.Spare.Pop();
            Instance instance = model.Spare.Count > 0 ? model.Spare.Pop() : Make(model, body);
            shown[body] = instance;
            instance.Fit?.Invoke(body);
            Bind(instance.Rig, body);
            if (instance.Box != null)
            {
                Vector3 scale = instance.Rig.transform.localScale;
                instance.Box.size = new Vector3(size.X / scale.x, size.Y / scale.y, size.Z / scale.z);
                instance.Box.center = new Vector3(0, size.Y / scale.y / 2, 0);
            }
            instance.Rig.name = name;
            Switch(body, true, true);
        }

        Instance Make(Model model, TBody body)
        {
            var instance = new Instance { Model = model };
            if (model.Prefab == null)
            {
                instance.Rig = MakeDefault(body, nursery, out instance.Fit);
            }
            else
            {
                GameObject copy = Object.Instantiate(model.Prefab, nursery);
                instance.Rig = copy.GetComponent<TRig>();
                if (instance.Rig == null) instance.Rig = copy.AddComponent<TRig>();
            }
            GameObject made = instance.Rig.gameObject;
            if (colliders)
            {
                instance.Box = made.AddComponent<BoxCollider>();
                Rigidbody rigidbody = made.GetComponent<Rigidbody>();
                if (rigidbody == null) rigidbody = made.AddComponent<Rigidbody>();
                rigidbody.isKinematic = true;
            }
            made.SetActive(false);
            made.transform.SetParent(root, false);
            return instance;
        }
    }
}
