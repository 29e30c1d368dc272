for (const plot of document.querySelectorAll("[data-figure]")) {
  draw(plot, JSON.parse(plot.dataset.figure));
}

document.getElementById("frequency")?.addEventListener("change", ({ target }) => {
  for (const choice of document.querySelectorAll("[data-choice]")) {
    if (choice.dataset.label !== target.value) continue;
    draw(choice.parentElement.querySelector(".plot"), JSON.parse(choice.dataset.choice));
    choice.parentElement.querySelector("figcaption").textContent = choice.dataset.note;
  }
});
