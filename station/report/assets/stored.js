for (const plot of document.querySelectorAll("[data-figure]")) {
  draw(plot, JSON.parse(plot.dataset.figure));
}

for (const select of document.querySelectorAll("select.frequency")) {
  select.addEventListener("change", () => {
    for (const choice of select.closest("section").querySelectorAll("[data-choice]")) {
      if (choice.dataset.label !== select.value) continue;
      draw(choice.parentElement.querySelector(".plot"), JSON.parse(choice.dataset.choice));
      choice.parentElement.querySelector("figcaption").textContent = choice.dataset.note;
    }
  });
}
