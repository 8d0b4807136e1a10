# shellcheck shell=bash
# Completion for weftctl, which works out the words itself. With none, bash offers file names.
_weftctl() {
    mapfile -t COMPREPLY < <("${1/#\~/$HOME}" --complete "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _weftctl weftctl
