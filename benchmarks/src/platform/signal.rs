//! The one Unix signal that the synthetic scheduler uses.

cfg_select! {
    unix => {
        pub(super) fn handle_with(handler: extern "C" fn(i32)) -> anyhow::Result<()> {
            // SAFETY: all zeros is an action with no flags and an empty mask, and the handler has the plain signature.
            let status = unsafe {
                let mut action: libc::sigaction = std::mem::zeroed();
                action.sa_sigaction = handler as libc::sighandler_t;
                action.sa_flags = libc::SA_RESTART;
                libc::sigaction(libc::SIGUSR1, &action, std::ptr::null_mut())
            };
            anyhow::ensure!(status == 0, "cannot handle SIGUSR1: {}", std::io::Error::last_os_error());
            Ok(())
        }

        pub(super) fn current_thread() -> usize {
            // SAFETY: it has no precondition.
            unsafe { libc::pthread_self() as usize }
        }

        /// # Safety
        /// `thread` is from [`current_thread`], and has not been joined.
        pub(super) unsafe fn send(thread: usize) {
            // SAFETY: the caller's promise.
            unsafe { libc::pthread_kill(thread as libc::pthread_t, libc::SIGUSR1) };
        }
    }
    _ => {
        pub(super) fn handle_with(_: extern "C" fn(i32)) -> anyhow::Result<()> {
            anyhow::bail!("the synthetic scheduler needs Unix signals; `simulate locks` runs anywhere")
        }

        pub(super) fn current_thread() -> usize {
            0
        }

        pub(super) unsafe fn send(_: usize) {}
    }
}
