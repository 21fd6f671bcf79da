"""Files as such: mapped, replaced whole, cached, and shared by the steps of a build."""
