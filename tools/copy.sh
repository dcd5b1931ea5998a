# Sourced by the other tools: they build in a copy, so that the checkout's own kernels stay as they are.
copy_tree() {
    mkdir -p "$1"
    git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -T - -cf - | tar -xf - -C "$1"
}
