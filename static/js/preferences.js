// Shows a choice at once, before it is saved.

const form = document.getElementById("preferences");

form.addEventListener("change", () => {
  const { blur, grey, theme } = form.elements;
  const chosen = { blur: blur.value, grey: grey.checked ? "on" : "off", theme: theme.value };
  Object.assign(document.documentElement.dataset, chosen);
});
