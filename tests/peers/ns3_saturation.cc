// Saturated 802.11b at 11 Mb/s with 1,400-byte UDP. Prints packets a second delivered.
//   --senders=N   N senders and one receiver, all in range
//   --hops=N      a chain in which a node hears only its neighbours
#include <ns3/applications-module.h>
#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/mobility-module.h>

#include "radio.h"

#include <iostream>

using namespace ns3;

int main(int argc, char** argv) {
    uint32_t senders = 1, hops = 1;
    double seconds = 20;
    CommandLine arguments;
    arguments.AddValue("senders", "", senders);
    arguments.AddValue("hops", "", hops);
    arguments.AddValue("seconds", "", seconds);
    arguments.Parse(argc, argv);

    NodeContainer nodes(senders + hops);
    uint32_t last = nodes.GetN() - 1;
    MobilityHelper mobility;
    mobility.SetPositionAllocator("ns3::GridPositionAllocator", "DeltaX", DoubleValue(hops > 1 ? 100 : 1),
                                  "GridWidth", UintegerValue(100));
    mobility.Install(nodes);

    NetDeviceContainer devices = InstallRadios(nodes);

    InternetStackHelper().Install(nodes);
    Ipv4InterfaceContainer addresses = Ipv4AddressHelper("10.44.0.0", "255.255.255.0").Assign(devices);
    NeighborCacheHelper().PopulateNeighborCache();
    for (uint32_t node = 0; node + 1 < hops; node++) {
        Ipv4StaticRoutingHelper()
            .GetStaticRouting(nodes.Get(node)->GetObject<Ipv4>())
            ->AddHostRouteTo(addresses.GetAddress(last), addresses.GetAddress(node + 1), 1);
    }

    InetSocketAddress destination(addresses.GetAddress(last), 9);
    auto sink = DynamicCast<PacketSink>(PacketSinkHelper("ns3::UdpSocketFactory", destination).Install(nodes.Get(last)).Get(0));
    OnOffHelper source("ns3::UdpSocketFactory", destination);
    source.SetConstantRate(DataRate("11Mbps"), 1400);
    for (uint32_t node = 0; node < senders; node++) source.Install(nodes.Get(node)).Start(MilliSeconds(node));

    Simulator::Stop(Seconds(seconds));
    Simulator::Run();
    std::cout << sink->GetTotalRx() / 1400 / seconds << "\n";
    Simulator::Destroy();
}
