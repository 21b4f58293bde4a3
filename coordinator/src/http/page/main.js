// A report carries its status; the live page fetches it.

function showStatus(status) {
  find("main").hidden = false;
  showProgress(status);
  showResources(status);
  showAgents(status);
}

const carried = find("#snapshot").textContent;
if (carried) {
  showLink("Report", "muted");
  showStatus(readSnapshot(carried));
} else {
  new Live(showStatus).follow();
}
