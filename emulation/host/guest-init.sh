#!/busybox sh
# The guest's first process: make the host's files its root, then run the lab's start script.
set -e
/busybox mkdir -p /bin /host /changes /root
/busybox --install -s /bin
export PATH=/bin

for module in /modules/*.ko; do
    insmod "$module"
done

# The host's files are read-only. What the guest writes stays in its memory.
share=trans=virtio,version=9p2000.L,cache=loose,msize=512000,ro
mount -t 9p -o $share host /host
mount -t tmpfs tmpfs /changes
mkdir /changes/files /changes/work
mount -t overlay -o lowerdir=/host,upperdir=/changes/files,workdir=/changes/work overlay /root

mount -t proc proc /root/proc
mount -t sysfs sysfs /root/sys
mount -t devtmpfs devtmpfs /root/dev
mount -t tmpfs tmpfs /root/run
mkdir /root/dev/pts /root/dev/shm /root/run/start
mount -t devpts devpts /root/dev/pts
ln -s /proc/self/fd /root/dev/fd
mount -t 9p -o $share start /root/run/start

# All namespaces share one neighbour table, whose default size fits few links.
for threshold in 1 2 3; do
    echo 65536 >/root/proc/sys/net/ipv6/neigh/default/gc_thresh$threshold
done

# When this process ends the kernel panics, and QEMU exits.
exec switch_root /root /bin/sh /run/start/start.sh
