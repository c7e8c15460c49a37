// Makes a node like a fresh one by touching only what differs, so that focus, ticked boxes and a
// click under way survive. A child with an id is followed to its new place.

const keyOf = (node) => `${node.nodeName}#${node.getAttribute?.("id") ?? ""}`;

export function patch(node, fresh) {
  if (node.isEqualNode(fresh)) return;
  if (!(node instanceof Element)) {
    node.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of node.getAttributeNames()) {
    // Whether a `details` is open is the reader's choice.
    if (!fresh.hasAttribute(name) && name !== "open") node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  patchChildren(node, fresh);
}

function patchChildren(parent, freshParent) {
  const spare = new Map();
  for (const child of parent.childNodes) {
    spare.set(keyOf(child), [...(spare.get(keyOf(child)) ?? []), child]);
  }
  const wanted = [...freshParent.childNodes].map((fresh) => {
    const kept = spare.get(keyOf(fresh))?.shift();
    if (kept) patch(kept, fresh);
    return kept ?? fresh;
  });
  for (const gone of [...spare.values()].flat()) gone.remove();
  let place = parent.firstChild;
  for (const child of wanted) {
    // Text is moved out of an element's way, because a moved element loses its focus.
    while (child instanceof Element && child.parentNode === parent && place instanceof Text) {
      const text = place;
      place = place.nextSibling;
      text.remove();
    }
    if (child === place) place = place.nextSibling;
    else parent.insertBefore(child, place);
  }
}
